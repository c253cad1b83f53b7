"""Learning a part's pose from the hands that close on it (Nagahama, Wan, Hu and Harada)."""
