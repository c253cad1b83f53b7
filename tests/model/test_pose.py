import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from cell.model import pose as p

angles = st.tuples(*[st.floats(-3.1, 3.1)] * 3)


@given(angles)
def test_rpy_and_quaternions_agree_with_scipy(rpy):
    expected = Rotation.from_euler("xyz", rpy)
    assert np.allclose(p.rotation_from_rpy(rpy), expected.as_matrix())
    assert np.allclose(p.rotation_from_quaternion(expected.as_quat()), expected.as_matrix())
    assert np.isclose(p.angle_between(np.eye(3), expected.as_matrix()), expected.magnitude(), atol=1e-6)


@given(angles, angles)
def test_a_pose_and_its_inverse_cancel(xyz, rpy):
    pose = p.make_pose(xyz, p.rotation_from_rpy(rpy))
    assert np.allclose(pose @ p.invert(pose), np.eye(4))


@given(angles.filter(lambda z: np.linalg.norm(z) > 1e-3))
def test_frame_with_z_is_a_rotation_about_that_axis(z):
    frame = p.frame_with_z(z)
    assert np.allclose(frame.T @ frame, np.eye(3))
    assert np.isclose(np.linalg.det(frame), 1)
    assert np.allclose(frame[:, 2], p.unit(z))
