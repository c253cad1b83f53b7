from .search import present_grasp

__all__ = ["present_grasp"]
