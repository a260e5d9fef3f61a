//! Drives a headless Chromium over its debugging pipe.

use crate::support::wait_for;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use tempfile::TempDir;

/// Chromium takes its orders on descriptor 3, and answers on 4. It can look up no name but loopback's.
/// It does not start as root with its sandbox, so only root goes without.
const LAUNCH: &str = "[ \"$(id -u)\" = 0 ] && set -- --no-sandbox; \
                      exec chromium \"$@\" --headless --disable-gpu --remote-debugging-pipe --no-proxy-server \
                      --disable-background-networking --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' \
                      --user-data-dir=\"$0\" 3<&0 4>&1 >/dev/null 2>&1";

pub struct Browser {
    child: Child,
    answers: BufReader<ChildStdout>,
    session: Option<Value>,
    _profile: TempDir,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", LAUNCH]).arg(profile.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        let mut browser = Self { child, answers, session: None, _profile: profile };
        let target = browser.call("Target.createTarget", json!({"url": url}))["targetId"].take();
        let mut attached =
            browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}));
        browser.session = Some(attached["sessionId"].take());
        browser
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        let mut order = json!({"id": 1, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            order["sessionId"] = session.clone();
        }
        write!(self.child.stdin.as_ref().unwrap(), "{order}\0").unwrap();
        let messages =
            self.answers.by_ref().split(0).map(|bytes| serde_json::from_slice::<Value>(&bytes.unwrap()));
        messages.flatten().find(|message| message["id"] == 1).expect("Chromium has ended")["result"].take()
    }

    pub fn set_width(&mut self, pixels: u32) {
        let metrics = json!({"width": pixels, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", metrics);
    }

    pub fn type_text(&mut self, text: &str) {
        self.call("Input.insertText", json!({"text": text}));
    }

    pub fn evaluate(&mut self, script: &str) -> Value {
        self.call("Runtime.evaluate", json!({"expression": script, "returnByValue": true}))["result"]["value"]
            .take()
    }

    /// Also waits for the page to load, as its elements are there before its style sheet lays them out.
    #[track_caller]
    pub fn await_true(&mut self, condition: &str) {
        let script = format!("document.readyState == 'complete' && ({condition})");
        wait_for(&script, || self.evaluate(&script) == true);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Chromium ends, with its helpers, when the pipe closes.
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
