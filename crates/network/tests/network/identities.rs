//! A switch with a good certificate that claims another's datapath ID.

use crate::fabric::*;
use amplay_network::routing::ControllerSettings;

const IMPOSTOR: usize = 2;

/// The third switch has the datapath ID of the first, and each has a certificate of its own.
fn with_impostor() -> Fabric {
    let mut fabric = Fabric::new(3, ControllerSettings::default());
    fabric.cable(0, 1, 0.0);
    (0..2).for_each(|switch| _ = fabric.add_host(switch));
    (0..).zip(&mut fabric.switches).for_each(|(number, switch)| switch.certificate = vec![number]);
    fabric.switches[IMPOSTOR].number = 0;
    fabric
}

fn notices_on_connecting(fabric: &mut Fabric, switch: usize) -> String {
    fabric.controller.take_notices();
    fabric.connect(switch);
    fabric.run(0.5);
    fabric.controller.take_notices().concat()
}

#[test]
fn an_id_stays_with_its_first_certificate_until_that_has_been_away_for_ten_minutes() {
    let mut fabric = with_impostor();
    (0..2).for_each(|switch| _ = notices_on_connecting(&mut fabric, switch));
    fabric.video(5004, 3.0);
    fabric.run(2.0);
    assert!(notices_on_connecting(&mut fabric, IMPOSTOR).contains("a switch with another certificate"));
    assert_eq!((fabric.lost_in(2.0, 5004), fabric.switches[IMPOSTOR].table.len()), (0, 0));
    assert!(notices_on_connecting(&mut fabric, 0).contains("s0 is connected"));

    fabric.streams.clear();
    fabric.disconnect(0);
    for (seconds, outcome) in [(590.0, "another certificate"), (10.0, "s0 is connected")] {
        fabric.run(seconds);
        assert!(notices_on_connecting(&mut fabric, IMPOSTOR).contains(outcome));
    }
}

#[test]
fn with_a_list_it_is_no_use_to_come_first() {
    let mut fabric = with_impostor();
    fabric.controller.admit_only([(0, vec![vec![9], vec![0]])].into());
    for (switch, outcome) in [(IMPOSTOR, "not listed"), (1, "not listed"), (0, "s0 is connected")] {
        assert!(notices_on_connecting(&mut fabric, switch).contains(outcome));
    }
}
