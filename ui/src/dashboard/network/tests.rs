use super::*;
use amplay_network::routing::{FlowReport, LinkReport, SwitchReport};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;

#[test]
fn the_map_tells_each_link_s_loss_and_a_flow_can_be_chosen() {
    let switch = |name: &str| SwitchReport { name: name.into(), datapath_id: String::new(), connected: true };
    let link = |from: &str, to: &str, loss_percent| LinkReport {
        from: from.into(),
        to: to.into(),
        loss_percent,
        ..Default::default()
    };
    let flow = |name: &str| FlowReport { flow: name.into(), ..Default::default() };
    let report = NetworkReport {
        switches: vec![switch("a"), switch("b")],
        links: vec![link("a", "b", Some(1.0)), link("b", "a", None)],
        flows: vec![flow("first"), flow("second")],
        ..Default::default()
    };
    let view =
        NetworkView::new(&egui::Context::default(), Arc::new(Mutex::new(Arc::new(report))), Stop::default());
    let mut harness = Harness::builder()
        .with_size([900.0, 600.0])
        .build_ui_state(|ui, view: &mut NetworkView| view.draw(ui), view);
    harness.get_by_label_contains("a:0 to b:0: loss 1.00 %");
    harness.get_by_label_contains("b:0 to a:0: loss –");
    harness.get_by_label("second").click();
    harness.run();
    assert_eq!(harness.state().chosen.as_deref(), Some("second"));
}

#[test]
fn the_nodes_of_a_ring_with_leaves_and_a_loner_keep_apart() {
    let ring = (0..6).map(|node| [node, (node + 1) % 6]);
    let places = layout::arrange(10, &ring.chain([[6, 0], [7, 0], [8, 3]]).collect::<Vec<_>>());
    for (index, place) in places.iter().enumerate() {
        assert!(places[..index].iter().all(|other| other.distance(*place) > 0.08), "{places:?}");
    }
}
