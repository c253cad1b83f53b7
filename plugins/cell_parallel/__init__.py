"""The parallel gripper: antipodal grasps, and the room that two fingers need."""
