//! Connections that misbehave.

use crate::fabric::switch::message;
use crate::fabric::*;
use amplay_network::routing::{ControllerSettings, Output};

#[test]
fn a_malformed_message_closes_its_own_connection_and_says_why() {
    let flows_cut_short = message(19, &[0; 4], &[0, 1, 0, 0, 0, 0, 0, 0, 0, 60, 1, 2]);
    let flow_of_no_length = message(19, &[0; 4], &[0, 1, 0, 0, 0, 0, 0, 0, 0, 0]);
    let only_version_1_5 = [6, 0, 0, 16, 0, 0, 0, 0, 0, 1, 0, 8, 0, 0, 0, 0x40];
    for (bytes, cause) in [
        (&[4, 2, 0, 7, 0, 0, 0, 0][..], "smaller than its own header"),
        (&flow_of_no_length, "smaller than its own header"),
        (&flows_cut_short, "ends before its contents"),
        (&[1, 0, 0, 8, 0, 0, 0, 0], "version 0x01"),
        (&only_version_1_5, "version 0x06"),
        (b"GET / HTTP/1.1\r\n", "does not speak OpenFlow 1.3"),
        (&[4, 99, 0, 8, 0, 0, 0, 0], "type 99"),
    ] {
        let mut fabric = Fabric::triangle(0.0, ControllerSettings::default());
        fabric.controller.take_notices();
        let id = fabric.connections[&2];
        bytes.chunks(3).for_each(|part| fabric.controller.receive(fabric.now, id, part));
        let closed: Vec<_> = fabric
            .controller
            .take_outputs()
            .into_iter()
            .filter(|it| matches!(it, Output::Close(_)))
            .collect();
        assert_eq!(closed, [Output::Close(id)]);
        let notices = fabric.controller.take_notices();
        assert!(notices.len() == 1 && notices[0].contains("s2") && notices[0].contains(cause), "{notices:?}");
        fabric.video(5004, 1.0);
        assert_eq!(fabric.lost_in(2.0, 5004), 0);
    }
}

#[test]
fn an_echo_is_answered_and_a_connection_that_says_nothing_useful_is_closed() {
    let mut fabric = Fabric::new(0, ControllerSettings::default());
    let id = fabric.controller.connect(fabric.now, "192.0.2.1".to_owned());
    fabric.controller.receive(fabric.now, id, &message(0, &[0; 4], &[]));
    for _ in 0..4 {
        fabric.run(1.0);
        fabric.controller.receive(fabric.now, id, &message(2, &[0, 0, 0, 9], b"ping"));
        assert_eq!(fabric.controller.take_outputs(), [Output::Send(id, message(3, &[0, 0, 0, 9], b"ping"))]);
    }
    fabric.run(1.5);
    assert_eq!(
        fabric.controller.take_notices(),
        ["The connection from 192.0.2.1 is closed: it stopped answering."]
    );
}
