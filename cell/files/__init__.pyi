from .arms import URDF_FILE
from .assembly import PART, load_part
from .calibration import check_replaceable, write_calibration
from .camera import ANY_SIZE, read_lens
from .cell import is_loopback
from .cloud import read_cloud
from .components import Occurrence, read_occurrences
from .database_url import parse_url
from .document import Value, load_document, parse_document
from .grasps import grasp_file_beside
from .image import (
    DEPTH_SUFFIXES,
    FURTHEST,
    NEAREST,
    by_number,
    read_depth,
    read_depth_counts,
    read_image,
    require_size,
    scale_of_floats,
    size_of,
)
from .legacy_names import for_opencv
from .lens import Lens
from .limits import MESSAGE_BYTES
from .markers import DICTIONARIES, MARKER_FILE_FIELDS, SQUARE, Marked, Marker, MarkerSet, load_markers
from .mesh import MESH_UNITS, infer_unit, read_mesh, read_mesh_and_unit
from .objects import chroma, colors_flaw
from .product import read_product
from .readers import BOOLS, quantity, raise_any, resolve
from .stl import stl_bytes
from .storage import (
    SHIPPED,
    bad_file,
    cache_folder,
    cached_arrays,
    check_writable,
    is_writable,
    open_regular,
    shipped,
    state_folder,
    write_atomically,
)
from .text import legible, name_of, printable
from .tools import TOOL_FILE
from .units import parse_quantity
from .ur_kinematics import MODEL_NAMES, identify
from .urdf.chain import chain_of
from .urdf.description import Description, load_description
from .urdf.joints import (
    CAUTIOUS_SPEED,
    JointSettings,
    axis_of,
    is_driven,
    slides,
    soft_range,
    stated_range,
    stated_speed,
)
from .urdf.srdf import with_srdf
from .yaml_writer import (
    check_new,
    millimetres,
    path_text,
    pose_text,
    put_entry,
    quoted,
    read_text,
    rewrite_text,
    vector_text,
)

__all__ = [
    "ANY_SIZE",
    "BOOLS",
    "CAUTIOUS_SPEED",
    "DEPTH_SUFFIXES",
    "DICTIONARIES",
    "FURTHEST",
    "MARKER_FILE_FIELDS",
    "MESH_UNITS",
    "MESSAGE_BYTES",
    "MODEL_NAMES",
    "NEAREST",
    "PART",
    "SHIPPED",
    "SQUARE",
    "TOOL_FILE",
    "URDF_FILE",
    "Description",
    "JointSettings",
    "Lens",
    "Marked",
    "Marker",
    "MarkerSet",
    "Occurrence",
    "Value",
    "axis_of",
    "bad_file",
    "by_number",
    "cache_folder",
    "cached_arrays",
    "chain_of",
    "check_new",
    "check_replaceable",
    "check_writable",
    "chroma",
    "colors_flaw",
    "for_opencv",
    "grasp_file_beside",
    "identify",
    "infer_unit",
    "is_driven",
    "is_loopback",
    "is_writable",
    "legible",
    "load_description",
    "load_document",
    "load_markers",
    "load_part",
    "millimetres",
    "name_of",
    "open_regular",
    "parse_document",
    "parse_quantity",
    "parse_url",
    "path_text",
    "pose_text",
    "printable",
    "put_entry",
    "quantity",
    "quoted",
    "raise_any",
    "read_cloud",
    "read_depth",
    "read_depth_counts",
    "read_image",
    "read_lens",
    "read_mesh",
    "read_mesh_and_unit",
    "read_occurrences",
    "read_product",
    "read_text",
    "require_size",
    "resolve",
    "rewrite_text",
    "scale_of_floats",
    "shipped",
    "size_of",
    "slides",
    "soft_range",
    "state_folder",
    "stated_range",
    "stated_speed",
    "stl_bytes",
    "vector_text",
    "with_srdf",
    "write_atomically",
    "write_calibration",
]
