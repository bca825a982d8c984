"""Read trained models: ONNX graphs, and scikit-learn regressors by way of ONNX."""
