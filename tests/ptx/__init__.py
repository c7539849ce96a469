"""The real device code with no GPU: NVRTC's PTX is translated to C, and run on two racing threads."""
