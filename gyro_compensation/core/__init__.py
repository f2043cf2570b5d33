"""The streaming stages. They need numpy, and onnxruntime once a model is given; never ROS."""
