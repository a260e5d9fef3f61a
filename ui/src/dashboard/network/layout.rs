//! Places the nodes of a graph so that distances on screen follow distances in hops (stress majorisation).

use egui::{Pos2, Rect, Vec2, pos2};
use std::collections::VecDeque;

/// The work is bounded by this many pairs of nodes looked at.
const EFFORT: usize = 20_000_000;
const MAX_PASSES: usize = 300;

fn hops_from(start: usize, neighbours: &[Vec<usize>]) -> Vec<Option<f32>> {
    let mut hops = vec![None; neighbours.len()];
    let mut queue = VecDeque::from([(start, 0.0)]);
    while let Some((node, distance)) = queue.pop_front() {
        if hops[node].is_none() {
            hops[node] = Some(distance);
            queue.extend(neighbours[node].iter().map(|&next| (next, distance + 1.0)));
        }
    }
    hops
}

/// Gives places within the unit square, with the longest way across running from left to right.
pub fn arrange(count: usize, edges: &[[usize; 2]]) -> Vec<Pos2> {
    let mut neighbours = vec![Vec::new(); count];
    for &[a, b] in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let hops: Vec<_> = (0..count).map(|node| hops_from(node, &neighbours)).collect();
    let apart = hops.iter().flatten().flatten().fold(0.0, |most: f32, &hops| most.max(hops)) + 1.0;
    let distance = |a: usize, b: usize| hops[a][b].unwrap_or(apart);
    let farthest =
        |score: &dyn Fn(usize) -> f32| (0..count).max_by(|&a, &b| score(a).total_cmp(&score(b))).unwrap_or(0);

    // Distances from far-off nodes make a start that is already untangled. The sine parts twins.
    let right = farthest(&|node| distance(0, node));
    let left = farthest(&|node| distance(right, node));
    let bottom = farthest(&|node| distance(left, node).min(distance(right, node)));
    let start = |node| {
        let across = (distance(left, node) - distance(right, node)) / 2.0;
        pos2(across, -distance(bottom, node) + 0.1 * (node as f32).sin())
    };
    let mut places: Vec<_> = (0..count).map(start).collect();
    for _ in 0..(EFFORT / (count * count).max(1)).min(MAX_PASSES) {
        for node in 0..count {
            let mut sum = Vec2::ZERO;
            let mut weights = 0.0;
            for other in (0..count).filter(|&other| other != node) {
                let wanted = distance(node, other);
                let direction = (places[node] - places[other]).normalized();
                sum += (places[other] + direction * wanted).to_vec2() / (wanted * wanted);
                weights += 1.0 / (wanted * wanted);
            }
            if weights > 0.0 {
                places[node] = (sum / weights).to_pos2();
            }
        }
    }
    let bounds = Rect::from_points(&places);
    let size = bounds.size().max(Vec2::splat(1.0));
    places.iter().map(|&place| pos2(0.5, 0.5) + (place - bounds.center()) / size).collect()
}
