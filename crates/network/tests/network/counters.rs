//! Telling loss from errors of measurement.

use amplay_network::routing::{Correction, LossMeter};

/// Takes a reading each second, at which the receiver's total is short by the next of `shortfalls`.
fn meter(correction: Correction, packets_a_second: i64, shortfalls: &[i64]) -> LossMeter {
    let mut meter = LossMeter::new(correction, 8.0);
    for (second, shortfall) in (1..).zip(shortfalls) {
        let sent = second * packets_a_second;
        meter.record(second as f64, sent as u64, (sent - shortfall) as u64);
    }
    meter
}

fn lost(meter: &LossMeter) -> f64 {
    (meter.loss(false).unwrap() * meter.sent() as f64 * 1e6).round() / 1e6
}

#[test]
fn a_missing_packet_counts_by_equation_8() {
    for (shortfalls, expected) in
        [(&[0, 1][..], 0.0), (&[0, 1, 1], 0.4165), (&[0, 1, 1, 1, 1, 1], 0.8285), (&[0, 3], 2.0)]
    {
        let found = lost(&meter(Correction::Published, 200, shortfalls));
        assert!((found - expected).abs() < 1e-4, "{shortfalls:?}: {found}");
    }
}

#[test]
fn a_packet_that_turns_up_was_not_lost_but_the_simple_correction_keeps_it_for_the_next_loss() {
    assert_eq!(lost(&meter(Correction::Scaled, 200, &[0, 1, 1, 0])), 0.0);
    assert_eq!(lost(&meter(Correction::Simple, 200, &[0, 1, 1, 0])), 1.0);
    assert_eq!(lost(&meter(Correction::Simple, 200, &[0, -1, 0, 0])), 0.0);

    let surplus_and_much_later_a_loss = [&[0][..], &[-5; 12], &[0; 3]].concat();
    assert_eq!(lost(&meter(Correction::Simple, 200, &surplus_and_much_later_a_loss)), 0.0);
    assert!(lost(&meter(Correction::Scaled, 200, &surplus_and_much_later_a_loss)) > 4.0);
}

#[test]
fn the_allowance_grows_with_the_packet_rate_and_with_the_errors_seen() {
    assert_eq!(lost(&meter(Correction::Published, 2300, &[0, 0, 4])), 3.0);
    assert_eq!(lost(&meter(Correction::Scaled, 2300, &[0, 0, 4])), 0.0);
    let unsteady = meter(Correction::Scaled, 200, &[0, 40, 0, 40, 0, 40, 0, 40, 40, 40]);
    assert_eq!((unsteady.allowance(), unsteady.certain_loss()), (40, Some(0.0)));
    assert_eq!(meter(Correction::Scaled, 200, &[0, 0, 90, 0, 0]).allowance(), 1);
}

#[test]
fn one_late_reading_is_no_loss_and_nor_is_a_small_shortfall_that_other_counters_do_not_show() {
    assert_eq!(lost(&meter(Correction::Scaled, 2300, &[0, 0, 90])), 0.0);
    assert!(lost(&meter(Correction::Scaled, 2300, &[0, 0, 90, 90])) > 85.0);
    let slightly_short = meter(Correction::Scaled, 2300, &[0, 0, 3, 3]);
    assert!(slightly_short.loss(false) > Some(0.0) && slightly_short.loss(true) == Some(0.0));
}

#[test]
fn steady_loss_is_not_forgiven_anew_in_each_second() {
    let shortfalls: Vec<_> = (0..20).map(|second| 4 * second).collect();
    let meter = meter(Correction::Scaled, 2300, &shortfalls);
    assert!((27.0..=32.0).contains(&lost(&meter)), "{}", lost(&meter));
    assert_eq!(meter.certain_loss(), Some(4.0 / 2300.0));
}

#[test]
fn a_single_step_is_reported_but_is_no_reason_to_move() {
    let step = meter(Correction::Scaled, 2300, &[0, 100, 100, 100, 100]);
    assert!(step.certain_loss() > Some(0.0) && step.lasting_loss() == Some(0.0));
    assert!(meter(Correction::Scaled, 2300, &[0, 10, 20, 30, 40]).lasting_loss() > Some(0.0));
}

#[test]
fn nothing_is_known_without_packets_and_a_reset_is_no_loss() {
    assert_eq!(meter(Correction::Scaled, 0, &[0, 0, 0]).loss(false), None);
    let mut meter = meter(Correction::Scaled, 200, &[0; 5]);
    meter.record(6.0, 1200, 30);
    meter.record(7.0, 1400, 230);
    assert_eq!((meter.loss(false), meter.sent()), (Some(0.0), 1000));
}
