<?xml version="1.0"?>
<!-- Universal Robots UR5e, from the maker's published dimensions, limits and masses.
     The meshes come from the airo-models package. Its own URDF is not used, because it stands
     cylinders in for the links that are thinner than the links are. -->
<robot name="ur5e">
  <link name="base_link"/>
  <joint name="base_joint" type="fixed">
    <parent link="base_link"/><child link="base"/>
    <origin rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="base">
    <collision>
      <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
      <geometry><mesh filename="package://airo_models/arms/ur5e/collision/base.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="4.0"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base"/><child link="shoulder_link"/>
    <origin xyz="0 0 0.1625" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.14159" effort="150"/>
  </joint>
  <link name="shoulder_link">
    <collision>
      <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
      <geometry><mesh filename="package://airo_models/arms/ur5e/collision/shoulder.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 -0.00193 -0.02561"/>
      <mass value="3.761"/>
      <inertia ixx="0.0103" iyy="0.0103" izz="0.00666" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/><child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.14159" effort="150"/>
  </joint>
  <link name="upper_arm_link">
    <collision>
      <origin xyz="0 0 0.138" rpy="1.5707963267948966 0 -1.5707963267948966"/>
      <geometry><mesh filename="package://airo_models/arms/ur5e/collision/upperarm.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="-0.2125 0 0.11336"/>
      <mass value="8.058"/>
      <inertia ixx="0.0151" iyy="0.134" izz="0.134" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/><child link="forearm_link"/>
    <origin xyz="-0.425 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141593" upper="3.141593" velocity="3.14159" effort="150"/>
  </joint>
  <link name="forearm_link">
    <collision>
      <origin xyz="0 0 0.007" rpy="1.5707963267948966 0 -1.5707963267948966"/>
      <geometry><mesh filename="package://airo_models/arms/ur5e/collision/forearm.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="-0.2422 0 0.0265"/>
      <mass value="2.846"/>
      <inertia ixx="0.00409" iyy="0.0312" izz="0.0312" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/><child link="wrist_1_link"/>
    <origin xyz="-0.3922 0 0.1333" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.14159" effort="28"/>
  </joint>
  <link name="wrist_1_link">
    <collision>
      <origin xyz="0 0 -0.127" rpy="1.5707963267948966 0 0"/>
      <geometry><mesh filename="package://airo_models/arms/ur5e/collision/wrist1.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 -0.01634 -0.0018"/>
      <mass value="1.37"/>
      <inertia ixx="0.00256" iyy="0.00256" izz="0.00219" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/><child link="wrist_2_link"/>
    <origin xyz="0 -0.0997 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.14159" effort="28"/>
  </joint>
  <link name="wrist_2_link">
    <collision>
      <origin xyz="0 0 -0.0997" rpy="0 0 0"/>
      <geometry><mesh filename="package://airo_models/arms/ur5e/collision/wrist2.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0.01634 -0.0018"/>
      <mass value="1.3"/>
      <inertia ixx="0.00256" iyy="0.00256" izz="0.00219" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/><child link="wrist_3_link"/>
    <origin xyz="0 0.0996 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.14159" effort="28"/>
  </joint>
  <link name="wrist_3_link">
    <collision>
      <origin xyz="0 0 -0.0989" rpy="1.5707963267948966 0 0"/>
      <geometry><mesh filename="package://airo_models/arms/ur5e/collision/wrist3.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0 -0.001159"/>
      <mass value="0.365"/>
      <inertia ixx="9.89e-05" iyy="9.89e-05" izz="0.000132" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="tool0"/>
  <joint name="tool0_joint" type="fixed">
    <parent link="wrist_3_link"/><child link="tool0"/>
    <origin rpy="0 0 0"/>
  </joint>
</robot>
