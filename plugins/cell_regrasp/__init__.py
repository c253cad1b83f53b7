"""The grasp library, and turning parts over with it."""
