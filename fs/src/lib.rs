//! norlog
