//! Two pieces of work at once.

use std::thread;

/// As on a main thread, which the limits on nesting are made for.
const STACK_BYTES: usize = 8 << 20;

/// Runs `here` on this thread and `beside` on another, or after it where no thread can be had.
pub(super) fn both<A, B: Send>(here: impl FnOnce() -> A, beside: impl Fn() -> B + Sync) -> (A, B) {
    thread::scope(|scope| {
        let other = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &beside);
        let first = here();
        let second = match other {
            Ok(other) => other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => beside(),
        };
        (first, second)
    })
}
