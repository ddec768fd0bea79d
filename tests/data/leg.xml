<?xml version="1.0" encoding="UTF-8"?>
<!-- A planar leg with a two-axis hip, a sprung knee and a foot bolted on. -->
<mujoco model="leg">
  <default>
    <joint damping="0.2" armature="0.02"/>
    <geom friction="0.7"/>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="5 5 0.1"/>
    <body name="trunk" pos="0 0 1.2">
      <joint name="x" type="slide" axis="1 0 0" damping="0" armature="0"/>
      <joint name="z" type="slide" axis="0 0 1" ref="1.2" damping="0" armature="0"/>
      <joint name="pitch" axis="0 1 0" damping="0" armature="0"/>
      <geom type="box" size="0.15 0.08 0.05"/>
      <body name="fémur" pos="0.05 0 -0.05" euler="0 10 0">
        <joint name="hip_roll" axis="1 0 0" range="-40 40"/>
        <joint name="hip_pitch" axis="0 1 0" range="-100 60" ref="10"/>
        <geom type="capsule" fromto="0 0 0 0 0 -0.35" size="0.04"/>
        <body name="shin" pos="0 0 -0.4">
          <joint name="knee" pos="0 0 0.05" axis="0 -1 0" range="-150 20" stiffness="3" springref="-30"/>
          <geom type="cylinder" fromto="0 0 0 0 0 -0.3" size="0.03"/>
          <body name="foot" pos="0.02 0 -0.33" euler="0 0 20">
            <geom type="sphere" size="0.045"/>
            <site name="toe" pos="0.04 0 0"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="knee" gear="-20" ctrlrange="-0.5 2"/>
    <motor joint="hip_pitch" gear="30" ctrlrange="-1 1"/>
  </actuator>
  <keyframe>
    <key name="crouch" qpos="0.1 0.9 0.1 0 -0.6 -1.2"/>
  </keyframe>
</mujoco>
