//! Function blocks that work without a dictionary or a bus.
