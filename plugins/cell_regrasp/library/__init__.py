"""The grasp library: what is known of a part before it is seen, kept in a database."""
