<?xml version="1.0" encoding="UTF-8"?>
<!-- A small arm with a tool bolted on and two coupled fingers. -->
<robot name="arm">
  <link name="base">
    <inertial>
      <mass value="4"/>
      <inertia ixx="0.02" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.03"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.1" length="0.1"/></geometry>
    </collision>
  </link>
  <link name="épaule">
    <inertial>
      <origin xyz="0.01 0 0.2" rpy="0.1 0.2 0.3"/>
      <mass value="1.5"/>
      <inertia ixx="0.02" ixy="0.001" ixz="0.002" iyy="0.021" iyz="-0.001" izz="0.004"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.2"/>
      <geometry><capsule radius="0.03" length="0.3"/></geometry>
    </collision>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0.15 0 0"/>
      <mass value="0.8"/>
      <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.006" iyz="0" izz="0.006"/>
    </inertial>
    <collision>
      <origin xyz="0.15 0 0"/>
      <geometry><box size="0.3 0.04 0.05"/></geometry>
    </collision>
  </link>
  <link name="tool">
    <inertial>
      <origin xyz="0 0.01 0.02"/>
      <mass value="0.25"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0003" iyz="0" izz="0.0004"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.02"/>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>
  <link name="left">
    <inertial>
      <mass value="0.05"/>
      <inertia ixx="0.00002" ixy="0" ixz="0" iyy="0.00002" iyz="0" izz="0.00001"/>
    </inertial>
  </link>
  <link name="right">
    <inertial>
      <mass value="0.05"/>
      <inertia ixx="0.00002" ixy="0" ixz="0" iyy="0.00002" iyz="0" izz="0.00001"/>
    </inertial>
  </link>
  <joint name="shoulder" type="continuous">
    <parent link="base"/>
    <child link="épaule"/>
    <origin xyz="0 0 0.12" rpy="0.2 0 0.5"/>
    <axis xyz="0 0 1"/>
    <limit effort="20"/>
    <dynamics damping="0.05"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="épaule"/>
    <child link="forearm"/>
    <origin xyz="0 0.06 0.4" rpy="0.1 -0.4 0.3"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.5" upper="2.5" effort="10"/>
  </joint>
  <joint name="flange" type="fixed">
    <parent link="forearm"/>
    <child link="tool"/>
    <origin xyz="0.3 0 0" rpy="0.3 1.2 0"/>
  </joint>
  <joint name="grip" type="prismatic">
    <parent link="tool"/>
    <child link="left"/>
    <origin xyz="0 0.03 0.06"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.02" upper="0.04" effort="5"/>
    <dynamics damping="2"/>
  </joint>
  <joint name="other_grip" type="prismatic">
    <parent link="tool"/>
    <child link="right"/>
    <origin xyz="0 -0.03 0.06"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.04" upper="0.02" effort="5"/>
    <mimic joint="grip" multiplier="-1"/>
  </joint>
</robot>
