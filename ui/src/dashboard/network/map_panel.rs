//! The topology, with each direction of a link coloured by its loss.

use super::layout::arrange;
use crate::dashboard::theme::{self, colours};
use crate::output::figure;
use amplay_network::routing::{FlowReport, LinkReport, NetworkReport};
use amplay_source::printable;
use egui::{Align2, Color32, FontId, Pos2, Rect, RichText, Sense, Shape, Stroke, Ui, vec2};
use std::collections::HashMap;

/// With more nodes than this, hosts are left out and names are shown only on hover.
const MAX_NAMED_NODES: usize = 60;
const LANE: f32 = 4.0;
/// The least loss in percent, and what the key calls it.
const CLASSES: [(f64, &str); 4] =
    [(0.5, "0.5 % or more"), (0.05, "from 0.05 %"), (1e-9, "under 0.05 %"), (0.0, "no loss")];

#[derive(Default, PartialEq)]
struct Graph {
    nodes: usize,
    edges: Vec<[usize; 2]>,
}

/// The places are kept for as long as the graph stays the same.
#[derive(Default)]
pub struct Map {
    graph: Graph,
    places: Vec<Pos2>,
}

/// Worse is also thicker, so colour is not the only sign.
fn stroke(loss_percent: Option<f64>) -> Stroke {
    match loss_percent.and_then(|loss| CLASSES.iter().position(|&(least, _)| loss >= least)) {
        Some(0) => Stroke::new(4.5, colours().red),
        Some(1) => Stroke::new(3.5, colours().orange),
        Some(2) => Stroke::new(2.5, colours().yellow),
        Some(_) => Stroke::new(1.5, colours().blue),
        None => Stroke::new(1.0, colours().muted),
    }
}

fn key(ui: &mut Ui) {
    ui.horizontal(|ui| {
        let classes = CLASSES.iter().rev().map(|&(least, name)| (Some(least), name));
        for (loss, name) in classes.chain([(None, "not measured")]) {
            let (place, _) = ui.allocate_exact_size(vec2(20.0, 14.0), Sense::hover());
            ui.painter().hline(place.x_range(), place.center().y, stroke(loss));
            ui.label(theme::caption(name));
        }
    });
}

impl Map {
    pub fn show(&mut self, ui: &mut Ui, report: &NetworkReport, chosen: Option<&FlowReport>) {
        key(ui);
        let area = ui.available_rect_before_wrap().shrink2(vec2(56.0, 28.0));
        if report.switches.is_empty() {
            ui.put(
                area,
                egui::Label::new(RichText::new("Waiting for switches").size(22.0).color(colours().muted)),
            );
            return;
        }
        let index: HashMap<_, _> =
            report.switches.iter().enumerate().map(|(at, it)| (it.name.as_str(), at)).collect();
        let ends = |link: &LinkReport| Some([*index.get(link.from.as_str())?, *index.get(link.to.as_str())?]);
        let hosts = if index.len() + report.hosts.len() <= MAX_NAMED_NODES { &report.hosts[..] } else { &[] };
        let attached = (index.len()..)
            .zip(hosts)
            .filter_map(|(at, it)| Some(([at, *index.get(it.switch.as_str())?], it)));
        let edges = report.links.iter().filter_map(ends).chain(attached.clone().map(|(ends, _)| ends));
        let graph = Graph { nodes: index.len() + hosts.len(), edges: edges.collect() };
        if graph != self.graph {
            self.places = arrange(graph.nodes, &graph.edges);
            self.graph = graph;
        }
        let place = |node: usize| area.lerp_inside(self.places[node].to_vec2());

        for ([host, switch], about) in attached {
            ui.painter().line_segment(
                [place(host), place(switch)],
                Stroke::new(1.0, colours().muted.gamma_multiply(0.4)),
            );
            let name = about.address.map_or(about.mac.clone(), |address| address.to_string());
            node(ui, place(host), &name, theme::caption(&name), colours().surface);
        }
        let mut lanes = HashMap::<_, f32>::new();
        for (link, ends) in report.links.iter().filter_map(|link| Some((link, ends(link)?))) {
            let lane = *lanes.entry(ends).and_modify(|lane| *lane += 2.0 * LANE).or_insert(LANE);
            let is_chosen =
                chosen.is_some_and(|flow| flow.links.contains(&(link.from_datapath, link.from_port)));
            draw_link(ui, ends.map(place), lane, link, is_chosen, index.len() <= MAX_NAMED_NODES);
        }
        for (at, switch) in report.switches.iter().enumerate() {
            let name = printable(&switch.name) + if switch.connected { "" } else { " (away)" };
            let text = RichText::new(if index.len() <= MAX_NAMED_NODES { &name } else { "" });
            node(
                ui,
                place(at),
                &name,
                text.color(if switch.connected { colours().text } else { colours().orange }),
                colours().raised,
            );
        }
    }
}

fn node(ui: &mut Ui, centre: Pos2, name: &str, text: RichText, fill: Color32) {
    let is_dot = text.is_empty();
    let galley = egui::WidgetText::from(text).into_galley(ui, None, f32::INFINITY, egui::TextStyle::Body);
    let place = Rect::from_center_size(
        centre,
        if is_dot { vec2(8.0, 8.0) } else { galley.size() + vec2(18.0, 10.0) },
    );
    ui.painter().rect(
        place,
        6,
        fill,
        Stroke::new(1.0, colours().muted.gamma_multiply(0.5)),
        egui::StrokeKind::Inside,
    );
    ui.painter().galley(centre - galley.size() / 2.0, galley, colours().text);
    ui.interact(place, ui.make_persistent_id(name), Sense::hover()).on_hover_text(name);
}

/// Each direction keeps to its right, and has an arrowhead.
fn draw_link(
    ui: &mut Ui,
    [from, to]: [Pos2; 2],
    lane: f32,
    link: &LinkReport,
    is_chosen: bool,
    is_roomy: bool,
) {
    let ahead = (to - from).normalized();
    let stroke = stroke(link.loss_percent);
    let right = -ahead.rot90();
    let [from, to] = [from, to].map(|end| end + right * lane);
    if is_chosen {
        ui.painter()
            .line_segment([from, to], Stroke::new(stroke.width + 8.0, colours().text.gamma_multiply(0.25)));
    }
    ui.painter().line_segment([from, to], stroke);
    let middle = from.lerp(to, 0.5);
    let loss = figure(link.loss_percent, 2, " %");
    let load = format!("{:.1} Mbit/s", link.load_mbps);
    if is_roomy {
        let head = vec![middle + ahead * 8.0, middle - ahead * 6.0 + right * 8.0, middle - ahead * 6.0];
        ui.painter().add(Shape::convex_polygon(head, stroke.color, Stroke::NONE));
        let parts = [(link.loss_percent > Some(0.0), &loss), (link.load_mbps >= 0.05, &load)];
        let parts: Vec<_> =
            parts.iter().filter(|(is_shown, _)| *is_shown).map(|(_, text)| text.as_str()).collect();
        let side = |part: f32| {
            if part > 0.4 {
                egui::Align::Min
            } else if part < -0.4 {
                egui::Align::Max
            } else {
                egui::Align::Center
            }
        };
        let anchor = Align2([side(right.x), side(right.y)]);
        ui.painter().text(
            middle + right * 12.0,
            anchor,
            parts.join(" · "),
            FontId::proportional(12.0),
            stroke.color,
        );
    }
    let about = printable(&format!(
        "{}:{} to {}:{}: loss {loss}, {load} of {}",
        link.from, link.from_port, link.to, link.to_port, link.capacity_mbps
    ));
    let response = ui.interact(
        Rect::from_center_size(middle + right * 4.0, vec2(14.0, 14.0)),
        ui.make_persistent_id((&link.from, link.from_port)),
        Sense::hover(),
    );
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, &about));
    response.on_hover_text(about);
}
