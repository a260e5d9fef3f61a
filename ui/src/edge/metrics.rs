//! The edge server's Prometheus series. No label names a viewer, so their number does not grow with the audience.

use super::situation::{Served, Situation};
use super::sockets::Totals;
use amplay_edge::{Scope, ViewerFigures};
use amplay_web::metrics::{Collection, Labels, Metric};
use std::collections::BTreeMap;

#[rustfmt::skip]
const OF_SERVER: [Metric<Totals>; 14] = [
    ("amplay_edge_reports_total", "Reports that have come.", |it| Some(it.server.reports as f64)),
    ("amplay_edge_resent_total", "Datagrams that were resent.", |it| Some(it.server.resent as f64)),
    ("amplay_edge_resends_unavailable_total", "Datagrams that were asked for and are not kept.", |it| Some(it.server.resends_unavailable as f64)),
    ("amplay_edge_resends_over_limit_total", "Resends that a limit on the rate held back.", |it| Some(it.server.resends_over_limit as f64)),
    ("amplay_edge_bursts_total", "Bursts that were started.", |it| Some(it.server.bursts as f64)),
    ("amplay_edge_bursts_refused_total", "Bursts that were refused.", |it| Some(it.server.bursts_refused as f64)),
    ("amplay_edge_bursts_unacknowledged_total", "Bursts that were stopped for want of an acknowledgement.", |it| Some(it.server.bursts_unacknowledged as f64)),
    ("amplay_edge_bursts_shed_total", "Bursts that were stopped by a limit on the rate.", |it| Some(it.server.bursts_shed as f64)),
    ("amplay_edge_bursts_running", "Bursts that are being sent.", |it| Some(it.bursts_running as f64)),
    ("amplay_edge_sent_bytes_total", "UDP payload that was sent.", |it| Some(it.server.sent_bytes as f64)),
    ("amplay_edge_not_allowed_total", "Datagrams from outside the allowed subnets.", |it| Some(it.server.not_allowed as f64)),
    ("amplay_edge_not_understood_total", "Datagrams that are not RTCP, or name no channel.", |it| Some(it.server.not_understood as f64)),
    ("amplay_edge_requests_dropped_by_host_total", "Requests and reports that this host had no room for.", |it| Some(it.requests_dropped_by_host as f64)),
    ("amplay_edge_replies_dropped_by_host_total", "Replies that this host could not send.", |it| Some(it.replies_dropped_by_host as f64)),
];

#[rustfmt::skip]
const OF_CHANNEL: [Metric<Served>; 7] = [
    ("amplay_edge_channel_up", "Whether the channel can be served.", |it| Some(u8::from(it.obstacle().is_none()).into())),
    ("amplay_edge_channel_bits_per_second", "The channel's bitrate.", |it| Some(it.mbps * 1e6)),
    ("amplay_edge_datagrams_dropped_by_host_total", "The channel's datagrams that this host had no room for.", |it| Some(it.dropped_by_host as f64)),
    ("amplay_edge_viewers", "Viewers that are watching.", |it| Some(it.watching().count() as f64)),
    ("amplay_edge_viewers_mos", "The mean MOS of the viewers that report one.", |it| mean(it, |viewer| viewer.mos)),
    ("amplay_edge_viewers_loss_ratio", "The viewers' mean loss before repair.", |it| mean(it, |viewer| Some(viewer.loss_percent? / 100.0))),
    ("amplay_edge_viewers_unrepaired_ratio", "The viewers' mean loss after repair.", |it| mean(it, |viewer| Some(viewer.unrepaired_percent? / 100.0))),
];

fn mean(served: &Served, figure: fn(&ViewerFigures) -> Option<f64>) -> Option<f64> {
    let values = || served.watching().filter_map(figure);
    values().reduce(|sum, value| sum + value).map(|sum| sum / values().count() as f64)
}

pub fn text(situation: &Situation) -> String {
    let common = Labels::new();
    let mut all = Collection::new(&common);
    all.add_all(&OF_SERVER, &[], &situation.totals);
    let help = "Reports of viewers that there was no room for.";
    all.add("amplay_edge_reports_turned_away_total", help, &[], Some(situation.reports_turned_away as f64));
    all.add("amplay_edge_alarms_open", "Alarms that are open.", &[], Some(situation.alarms.len() as f64));
    let mut by_place = BTreeMap::<&str, f64>::new();
    for served in &situation.channels {
        let names = [
            ("source", served.source.as_str()),
            ("channel", served.channel.name.as_deref().unwrap_or_default()),
        ];
        all.add_all(&OF_CHANNEL, &names, served);
        for scope in Scope::ALL {
            let labels = [names[0], names[1], ("scope", scope.name())];
            let faults = || served.faults().filter(|fault| fault.scope == scope);
            let mut members = Vec::from_iter(faults().flat_map(|fault| &fault.members));
            members.sort_unstable();
            members.dedup();
            let worst = faults().map(|fault| fault.loss_percent / 100.0).fold(0.0, f64::max);
            all.add("amplay_edge_faults", "Faults of this scope.", &labels, Some(faults().count() as f64));
            all.add(
                "amplay_edge_fault_viewers",
                "Viewers behind those faults.",
                &labels,
                Some(members.len() as f64),
            );
            all.add(
                "amplay_edge_fault_loss_ratio",
                "The own loss of the worst of them.",
                &labels,
                Some(worst),
            );
        }
        for fault in served.faults().filter(|fault| fault.scope == Scope::Shared) {
            let worst = fault.place.as_deref().map(|place| by_place.entry(place).or_default());
            worst.into_iter().for_each(|worst| *worst = worst.max(fault.loss_percent / 100.0));
        }
    }
    for (place, loss) in by_place {
        let help = "The worst shared loss in a named subnet, on any channel.";
        all.add("amplay_edge_place_loss_ratio", help, &[("place", place)], Some(loss));
    }
    all.to_text()
}
