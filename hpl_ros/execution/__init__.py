"""From checked plans to the arm: the gates, the playback, the outputs, the stream and the link. It imports no ROS."""
