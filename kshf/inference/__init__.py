"""Using a trained model: prediction, quality flags, saliency maps and ONNX export."""
