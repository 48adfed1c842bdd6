"""Pretrained encoders of the transformers library: Whisper, wav2vec 2.0 and DINOv2."""
