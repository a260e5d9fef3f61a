//! Tells a release build its commit, so that a summary can say which code made it.

use std::path::Path;
use std::process::Command;

/// A change to any of these changes the commit, or makes the build differ from it.
const WATCHED: [&str; 6] = [".git/HEAD", ".git/logs/HEAD", "src", "crates", "plugin/src", "ui/src"];

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    // Other builds go without, or every commit would rebuild the tests. Unpacked sources may lie in another's repository.
    if std::env::var("PROFILE").as_deref() != Ok("release") || !root.join(".git").exists() {
        return;
    }
    for path in WATCHED.iter().map(|name| root.join(name)).filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", path.display());
    }
    let describe = ["describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"];
    let output = Command::new("git").args(describe).current_dir(&root).output();
    if let Some(output) = output.ok().filter(|output| output.status.success()) {
        println!("cargo::rustc-env=AMPLAY_COMMIT={}", String::from_utf8_lossy(&output.stdout).trim());
    }
}
