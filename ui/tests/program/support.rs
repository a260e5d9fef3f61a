#![allow(dead_code, reason = "a build without the player uses only a part")]

#[path = "../../../tests/support/ports.rs"]
mod ports;

pub use ports::free_port;

use serde_json::Value;
use std::fs::File;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};
use tempfile::TempDir;

pub const AMPLAY: &str = env!("CARGO_BIN_EXE_amplay");
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A folder to run commands in, with the demo clip in it as `clip.ts`.
pub struct Place {
    folder: TempDir,
    /// What each command line starts with.
    pub prefix: String,
}

pub struct Running {
    child: Child,
    outputs: TempDir,
}

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Place {
    pub fn new() -> Self {
        let place = Self { folder: tempfile::tempdir().unwrap(), prefix: String::new() };
        std::fs::copy(Path::new(env!("CARGO_MANIFEST_DIR")).join("../assets/demo.ts"), place.path("clip.ts"))
            .unwrap();
        place
    }

    pub fn without_proxy() -> Self {
        Self { prefix: "env no_proxy=* NO_PROXY=*".to_owned(), ..Self::new() }
    }

    pub fn with_stored(names: &[&str]) -> Self {
        let place = Self::new();
        for name in names {
            std::fs::copy(stored(name), place.path(name)).unwrap();
        }
        place
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// The line is split at spaces, and the word `amplay` is the program under test.
    pub fn start(&self, line: &str) -> Running {
        self.start_bare(&format!("{} {line}", self.prefix))
    }

    pub fn start_bare(&self, line: &str) -> Running {
        let mut words = line.split_whitespace().map(|word| if word == "amplay" { AMPLAY } else { word });
        let (mut command, outputs) = (Command::new(words.next().unwrap()), tempfile::tempdir().unwrap());
        let [stdout, stderr] = ["out", "err"].map(|name| File::create(outputs.path().join(name)).unwrap());
        command
            .args(words)
            .current_dir(self.folder.path())
            .env("XDG_CONFIG_HOME", self.folder.path())
            .env("XDG_CACHE_HOME", self.folder.path())
            .stdin(std::process::Stdio::null())
            .stdout(stdout)
            .stderr(stderr);
        Running {
            child: command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY").spawn().unwrap(),
            outputs,
        }
    }

    pub fn run(&self, line: &str) -> Finished {
        self.start(line).finish()
    }

    /// Makes an authority, and a certificate for loopback from it for each holder: `NAME.pem` and `NAME.key`.
    pub fn make_certificates(&self, authority: &str, holders: &[&str]) {
        let make = |name: &str, options: &str| {
            let files = format!("-subj /CN={name} -keyout {name}.key -out {name}.pem");
            self.run(&format!("openssl req -x509 -nodes -newkey ec -pkeyopt group:P-256 {files} {options}"))
                .succeeded();
        };
        make(authority, "");
        let extensions = "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
        for holder in holders {
            make(holder, &format!("-CA {authority}.pem -CAkey {authority}.key {extensions}"));
        }
    }

    /// Starts a player, and waits until its first status line shows that it is listening.
    pub fn start_player(&self, arguments: &str) -> Running {
        let player = self.start(&format!("amplay play --headless --json {arguments}"));
        player.await_stderr(" MOS ");
        player
    }
}

impl Running {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn output(&self, name: &str) -> String {
        std::fs::read_to_string(self.outputs.path().join(name)).unwrap()
    }

    pub fn has_ended(&self) -> bool {
        let status = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap_or_default();
        status.rsplit(") ").next().is_some_and(|fields| fields.starts_with('Z'))
    }

    pub fn await_stderr(&self, text: &str) {
        wait_for(text, || self.output("err").contains(text));
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn interrupt(self) -> Finished {
        self.signal("INT");
        self.finish()
    }

    pub fn finish(mut self) -> Finished {
        wait_for("the program to end", || self.child.try_wait().unwrap().is_some());
        Finished {
            code: self.child.wait().unwrap().code(),
            stdout: self.output("out"),
            stderr: self.output("err"),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Finished {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.succeeded().stdout).unwrap()
    }

    #[track_caller]
    pub fn stream(self) -> Value {
        self.json()["streams"][0].take()
    }

    #[track_caller]
    pub fn assert_fails(&self, code: i32, message: &str) {
        assert!(self.code == Some(code) && self.stderr.contains(message), "{:?}: {}", self.code, self.stderr);
    }
}

#[track_caller]
pub fn wait_for(what: &str, is_done: impl FnMut() -> bool) {
    assert!(comes_true(is_done), "gave up waiting for {what}");
}

/// Waits, and says whether the condition held in time.
pub fn comes_true(mut is_done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !is_done() {
        if start.elapsed() >= PATIENCE {
            return false;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    true
}

/// A file that release 6701982 wrote, or an input that must never change.
pub fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(name)
}

pub fn await_port(port: u16) {
    wait_for("the server", || TcpStream::connect(("127.0.0.1", port)).is_ok());
}

#[track_caller]
pub fn number(value: &Value, pointer: &str) -> f64 {
    value
        .pointer(pointer)
        .and_then(Value::as_f64)
        .unwrap_or_else(|| panic!("no number at {pointer} in {value}"))
}
