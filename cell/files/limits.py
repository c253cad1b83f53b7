"""How large input may be. Each limit is far above real use, and is checked before the costly work."""

TEXT_BYTES = 2 * 2**20
DESCRIPTION_BYTES = 16 * 2**20  # of a URDF, a xacro file or an SRDF
NESTING = 150
VALUES = 200_000  # in one YAML file, with aliases expanded
TREE_NODES = 100_000  # with called trees expanded
TREE_DEPTH = 100
MESH_BYTES = 200 * 2**20
TRIANGLES = 1_000_000
BODIES = 10_000  # in one mesh file, with their copies placed
POINTS = 10_000_000
MESSAGE_BYTES = 128 * 2**20
