//! The frame round every public call.
//!
//! An operation never collects or merges by itself. Where it lacks room it says what it needs and fails
//! with `Retry`, and is run again once the room has been made. So the collector's buffers and the
//! operation's are never on the stack together, and nothing that an operation has looked up can move
//! under it. An operation of several commits keeps its progress outside itself, and resumes from there.
//! Operations are `#[inline(never)]`, or their locals would be part of the frame that makes the room.

/// Runs an operation until it has had all the room that it needs.
macro_rules! retrying {
    ($store:expr, $operation:expr) => {
        loop {
            match $operation {
                Err(crate::error::Fault::Retry) => {}
                result => break result,
            }
            if let Err(fault) = $store.make_room().await {
                break Err(fault);
            }
        }
    };
}

/// Ends a public call.
macro_rules! leaving {
    ($store:expr, $result:expr) => {{
        let result = $result;
        if $store.erases_in_background() {
            $store.release().await;
        }
        $store.finish(result)
    }};
}

/// A public call that only reads.
macro_rules! reading {
    ($store:expr, $operation:expr) => {{
        let result = match $store.enter().await {
            Ok(()) => $operation,
            Err(fault) => Err(fault),
        };
        leaving!($store, result)
    }};
}

/// A public call that writes. The operation after `then` changes nothing of what is stored, so the call
/// has succeeded whether or not that does.
macro_rules! writing {
    ($store:expr, $operation:expr $(, then $sequel:expr)?) => {{
        let result = match $store.enter_to_write().await {
            Ok(()) => retrying!($store, $operation),
            Err(fault) => Err(fault),
        };
        $(if result.is_ok() {
            let _ = retrying!($store, $sequel);
        })?
        $store.after_write(result.is_ok()).await;
        leaving!($store, result)
    }};
}
