//! Tests that need more than Rust: left out aloud under `cargo test`, and failures under `scripts/test`.

use std::io::Write;
use std::path::PathBuf;
use std::{env, io, thread};

/// Reports that the running test, or a part of it, is left out. The caller then returns.
#[track_caller]
pub fn skip(reason: &str) {
    assert!(env::var_os("DBX_TEST_REQUIRE_ALL").is_none_or(|value| value != "1"), "this test cannot run: {reason}");
    let line = format!("skipped in {}: {reason}; scripts/test runs it\n", thread::current().name().unwrap_or("a test"));
    // Not `eprintln!`, whose output the test runner hides for a test that passes.
    io::stderr().write_all(line.as_bytes()).expect("stderr is open");
}

/// Finds a program on the `PATH`, or skips.
#[track_caller]
pub fn tool(name: &str) -> Option<PathBuf> {
    let file = format!("{name}{}", env::consts::EXE_SUFFIX);
    let folders = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&folders).map(|folder| folder.join(&file)).find(|path| path.is_file());
    if found.is_none() {
        skip(&format!("`{name}` is not on the PATH"));
    }
    found
}
