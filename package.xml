<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>hpl_ros</name>
  <version>0.1.0</version>
  <description>Hierarchical Predictive Learning: drive a Universal Robots arm through an unseen tube, fast and without touching the wall.</description>

  <maintainer email="maintainers@hpl-ros.invalid">The hpl_ros maintainers</maintainer>
  <license file="LICENSE">MIT</license>

  <exec_depend>rclpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-sklearn</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <!-- The rest of tools/requirements.txt comes from pip: see docs/install.md.
       rviz2, robot_state_publisher, xacro and ur_description are used where they are installed. -->

  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-psutil</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
