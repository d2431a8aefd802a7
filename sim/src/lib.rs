//! norlog-sim
