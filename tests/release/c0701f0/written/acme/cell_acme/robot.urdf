<?xml version="1.0"?>
<!-- A made-up six-axis arm. Replace it with your robot's URDF. -->
<robot name="acme">
  <link name="base">
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.05" length="0.1"/></geometry></collision>
    <inertial><origin xyz="0 0 0.05"/><mass value="0.8"/><inertia ixx="0.004" iyy="0.004" izz="0.001"/></inertial>
  </link>
  <link name="shoulder">
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.045" length="0.1"/></geometry></collision>
    <inertial><origin xyz="0 0 0.05"/><mass value="0.8"/><inertia ixx="0.004" iyy="0.004" izz="0.001"/></inertial>
  </link>
  <joint name="shoulder_joint" type="revolute">
    <parent link="base"/><child link="shoulder"/><origin xyz="0 0 0.1"/><axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="3" effort="100"/>
  </joint>
  <link name="upper_arm">
    <collision><origin xyz="0 0 0.175"/><geometry><cylinder radius="0.035" length="0.35"/></geometry></collision>
    <inertial><origin xyz="0 0 0.175"/><mass value="2.8"/><inertia ixx="0.004" iyy="0.004" izz="0.001"/></inertial>
  </link>
  <joint name="upper_arm_joint" type="revolute">
    <parent link="shoulder"/><child link="upper_arm"/><origin xyz="0 0 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="3" effort="100"/>
  </joint>
  <link name="forearm">
    <collision><origin xyz="0 0 0.075"/><geometry><cylinder radius="0.03" length="0.15"/></geometry></collision>
    <inertial><origin xyz="0 0 0.075"/><mass value="1.2"/><inertia ixx="0.004" iyy="0.004" izz="0.001"/></inertial>
  </link>
  <joint name="forearm_joint" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0 0 0.35"/><axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" velocity="3" effort="100"/>
  </joint>
  <link name="wrist_1">
    <collision><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.028" length="0.2"/></geometry></collision>
    <inertial><origin xyz="0 0 0.1"/><mass value="1.6"/><inertia ixx="0.004" iyy="0.004" izz="0.001"/></inertial>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm"/><child link="wrist_1"/><origin xyz="0 0 0.15"/><axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="3" effort="20"/>
  </joint>
  <link name="wrist_2">
    <collision><origin xyz="0 0 0.035"/><geometry><cylinder radius="0.025" length="0.07"/></geometry></collision>
    <inertial><origin xyz="0 0 0.035"/><mass value="0.56"/><inertia ixx="0.004" iyy="0.004" izz="0.001"/></inertial>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1"/><child link="wrist_2"/><origin xyz="0 0 0.2"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="3" effort="20"/>
  </joint>
  <link name="wrist_3">
    <collision><origin xyz="0 0 0.01"/><geometry><cylinder radius="0.025" length="0.02"/></geometry></collision>
    <inertial><origin xyz="0 0 0.01"/><mass value="0.16"/><inertia ixx="0.004" iyy="0.004" izz="0.001"/></inertial>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2"/><child link="wrist_3"/><origin xyz="0 0 0.07"/><axis xyz="0 0 1"/>
    <limit lower="-6.2" upper="6.2" velocity="3" effort="20"/>
  </joint>
  <link name="tool0"/>
  <joint name="flange" type="fixed"><parent link="wrist_3"/><child link="tool0"/><origin xyz="0 0 0.02"/></joint>
</robot>
