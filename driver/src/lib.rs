//! norlog-w25
