//! The frame round every public call.
//!
//! An operation never collects or merges by itself. Where it lacks room it says what it needs and fails
//! with `Retry`, and is run again once the room has been made. So the collector's buffers and the
//! operation's are never on the stack together, and nothing that an operation has looked up can move
//! under it. An operation of several commits keeps its progress outside itself, and resumes from there.
//! Operations are `#[inline(never)]`, or their locals would be part of the frame that makes the room.

/// Runs an operation until it has had all the room that it needs.
macro_rules! retrying {
    ($engine:expr, $operation:expr) => {
        loop {
            match $operation {
                Err(crate::error::Fault::Retry) => {}
                result => break result,
            }
            if let Err(fault) = $engine.make_room().await {
                break Err(fault);
            }
        }
    };
}

/// A public call that only reads.
macro_rules! reading {
    ($engine:expr, $operation:expr) => {{
        let result = match $engine.enter().await {
            Ok(()) => $operation,
            Err(fault) => Err(fault),
        };
        $engine.finish(result)
    }};
}

/// A public call that may store about `$incoming` more bytes.
macro_rules! writing {
    ($engine:expr, $incoming:expr, $operation:expr) => {{
        let mut result = match $engine.enter_write($incoming).await {
            Ok(()) => retrying!($engine, $operation),
            Err(fault) => Err(fault),
        };
        if result.is_ok()
            && let Err(fault) = $engine.leave_write().await
        {
            result = Err(fault);
        }
        $engine.finish(result)
    }};
}
