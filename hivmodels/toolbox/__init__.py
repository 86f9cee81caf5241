"""The tools that stand beside the shared package. Each is loaded on first use."""
