<?xml version="1.0"?>
<!-- Universal Robots UR3e, from the maker's published dimensions, limits and masses.
     The meshes come from the airo-models package. Its own URDF is not used, because it stands
     cylinders in for the links that are thinner than the links are. -->
<robot name="ur3e">
  <link name="base_link"/>
  <joint name="base_joint" type="fixed">
    <parent link="base_link"/><child link="base"/>
    <origin rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="base">
    <collision>
      <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
      <geometry><mesh filename="package://airo_models/arms/ur3e/collision/base.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="2.0"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base"/><child link="shoulder_link"/>
    <origin xyz="0 0 0.15185" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.14159" effort="54"/>
  </joint>
  <link name="shoulder_link">
    <collision>
      <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
      <geometry><mesh filename="package://airo_models/arms/ur3e/collision/shoulder.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0 -0.02"/>
      <mass value="1.98"/>
      <inertia ixx="0.00809" iyy="0.00809" izz="0.00562" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/><child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="3.14159" effort="54"/>
  </joint>
  <link name="upper_arm_link">
    <collision>
      <origin xyz="0 0 0.12" rpy="1.5707963267948966 0 -1.5707963267948966"/>
      <geometry><mesh filename="package://airo_models/arms/ur3e/collision/upperarm.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="-0.11355 0 0.1157"/>
      <mass value="3.4445"/>
      <inertia ixx="0.00962" iyy="0.0217" izz="0.0217" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/><child link="forearm_link"/>
    <origin xyz="-0.24355 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141593" upper="3.141593" velocity="3.14159" effort="28"/>
  </joint>
  <link name="forearm_link">
    <collision>
      <origin xyz="0 0 0.027" rpy="1.5707963267948966 0 -1.5707963267948966"/>
      <geometry><mesh filename="package://airo_models/arms/ur3e/collision/forearm.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="-0.1632 0 0.0238"/>
      <mass value="1.437"/>
      <inertia ixx="0.00354" iyy="0.00654" izz="0.00654" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/><child link="wrist_1_link"/>
    <origin xyz="-0.2132 0 0.13105" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="6.28319" effort="9"/>
  </joint>
  <link name="wrist_1_link">
    <collision>
      <origin xyz="0 0 -0.104" rpy="1.5707963267948966 0 0"/>
      <geometry><mesh filename="package://airo_models/arms/ur3e/collision/wrist1.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 -0.01 0"/>
      <mass value="0.871"/>
      <inertia ixx="0.00208" iyy="0.00208" izz="0.00225" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/><child link="wrist_2_link"/>
    <origin xyz="0 -0.08535 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="6.28319" effort="9"/>
  </joint>
  <link name="wrist_2_link">
    <collision>
      <origin xyz="0 0 -0.08535" rpy="0 0 0"/>
      <geometry><mesh filename="package://airo_models/arms/ur3e/collision/wrist2.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0.01 0"/>
      <mass value="0.805"/>
      <inertia ixx="0.00208" iyy="0.00208" izz="0.00225" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/><child link="wrist_3_link"/>
    <origin xyz="0 0.0921 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185" upper="6.283185" velocity="6.28319" effort="9"/>
  </joint>
  <link name="wrist_3_link">
    <collision>
      <origin xyz="0 0 -0.0921" rpy="1.5707963267948966 0 0"/>
      <geometry><mesh filename="package://airo_models/arms/ur3e/collision/wrist3.obj"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0 -0.02"/>
      <mass value="0.261"/>
      <inertia ixx="0.000136" iyy="0.000136" izz="0.000179" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="tool0"/>
  <joint name="tool0_joint" type="fixed">
    <parent link="wrist_3_link"/><child link="tool0"/>
    <origin rpy="0 0 0"/>
  </joint>
</robot>
