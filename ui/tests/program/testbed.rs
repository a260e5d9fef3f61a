//! The Open vSwitch test bed, for as long as a test lasts.

use crate::support::*;
use serde_json::Value;

pub struct Testbed {
    pub place: Place,
    holder: Running,
}

impl Testbed {
    /// Commands in its place run beside the switches.
    pub fn start(options: &str) -> Self {
        let mut place = Place::new();
        std::os::unix::fs::symlink(
            concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/testbed"),
            place.path("testbed"),
        )
        .unwrap();
        std::fs::write(place.path("hold.sh"), "echo ready >&2; exec sleep 300").unwrap();
        let holder = place.start(&format!("./testbed {options} sh hold.sh"));
        holder.await_stderr("ready");
        let path = "PATH=/run/testbed/bin:/usr/sbin:/usr/bin:/sbin:/bin";
        place.prefix = format!("nsenter --net --mount --root --wd --target {} env {path}", holder.id());
        Self { place, holder }
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        self.place.run(line).succeeded().stdout
    }

    /// Runs it among the test bed's own processes, so that it can find them and ends with them.
    pub fn run_inside(&self, line: &str) -> Finished {
        let processes = format!("/proc/{}/ns/pid_for_children", self.holder.id());
        self.place
            .start_bare(&format!(
                "{} {line}",
                self.place.prefix.replace("--wd", &format!("--wd --pid={processes}"))
            ))
            .finish()
    }

    /// Waits until it has all three switches. It logs to `flows.jsonl`.
    pub fn start_controller(&self, options: &str) -> Running {
        let controller = self
            .place
            .start(&format!("amplay controller --listen 10.9.0.1:6653 --json --log flows.jsonl {options}"));
        ["s1", "s2", "s3"]
            .iter()
            .for_each(|switch| controller.await_stderr(&format!("{switch} is connected")));
        controller
    }

    pub fn await_ping(&self, from: &str, address: &str) {
        wait_for("an answer", || {
            self.place.run(&format!("on {from} ping -c 1 -W 0.2 {address}")).code == Some(0)
        });
    }

    /// How many entries each switch has that match this.
    pub fn entries(&self, matching: &str) -> [usize; 3] {
        let dump =
            |switch| self.run(&format!("on {switch} ovs-ofctl -O OpenFlow13 dump-flows {switch} {matching}"));
        ["s1", "s2", "s3"].map(|switch| dump(switch).matches("cookie").count())
    }

    /// Waits for a log to get a new last row that passes the test.
    #[track_caller]
    pub fn await_row(&self, log: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
        let (known, mut row) = (self.place.read(log).len(), Value::Null);
        wait_for(&format!("a row in {log}"), || {
            let text = self.place.read(log);
            row = serde_json::from_str(text.lines().last().unwrap_or_default()).unwrap_or_default();
            text.len() > known && !row.is_null() && is_wanted(&row)
        });
        row
    }
}
