//! Places boxes in layers from the top down, by Sugiyama's method.

use crate::base::ids::Groups;
use crate::graph::components;

const GAP: f64 = 18.0;
/// Past this many bends in all, a long arrow gets only the bend that holds its label.
const MOST_BENDS: usize = 100_000;

/// A box, or a bend of an arrow.
#[derive(Clone, Copy, Default)]
pub struct Item {
    /// Of its middle.
    pub x: f64,
    /// Of its layer's top, and the layer's height.
    pub y: f64,
    pub band: f64,
    pub width: f64,
    pub height: f64,
    layer: usize,
}

pub struct Placement {
    /// The boxes come first.
    pub items: Vec<Item>,
    /// For each arrow, its items from the top down; the second holds its label. Empty for a self-loop.
    pub routes: Vec<Vec<usize>>,
    pub width: f64,
    pub height: f64,
}

/// `boxes` are (width, height), and `arrows` (from, to, the label's width).
pub fn place(boxes: &[(f64, f64)], arrows: &[(usize, usize, f64)]) -> Placement {
    let mut items: Vec<_> =
        boxes.iter().map(|&(width, height)| Item { width, height, ..Item::default() }).collect();
    let successors = Groups::new(boxes.len(), arrows.iter().map(|&(from, to, _)| (from as u32, to as u32)));
    let (order, mut position) = (components(&successors, Some(0)).order, vec![0; boxes.len()]);
    order.iter().enumerate().for_each(|(at, &own)| position[own as usize] = at);
    let downward = |a: usize, b: usize| if position[a] < position[b] { (a, b) } else { (b, a) };
    let mut links: Vec<_> =
        arrows.iter().filter(|arrow| arrow.0 != arrow.1).map(|&(a, b, _)| downward(a, b)).collect();
    links.sort_by_key(|&(upper, _)| position[upper]);
    // Every other layer is left to labels.
    links
        .iter()
        .for_each(|&(upper, lower)| items[lower].layer = items[lower].layer.max(items[upper].layer + 2));
    let is_crowded =
        links.iter().map(|&(upper, lower)| items[lower].layer - items[upper].layer).sum::<usize>()
            > MOST_BENDS;

    let mut route = |&(from, to, label): &(usize, usize, f64)| {
        let (upper, lower) = downward(from, to);
        if from == to {
            return Vec::new();
        }
        let (top, bottom, mut route) = (items[upper].layer + 1, items[lower].layer, vec![upper]);
        for layer in top..if is_crowded { top + 1 } else { bottom } {
            let (width, height) = if layer == top && label > 0.0 { (2.0 * label, 14.0) } else { (0.0, 0.0) };
            route.push(items.len());
            items.push(Item { layer, width: width / 2.0, height, ..Item::default() });
        }
        route.push(lower);
        route
    };
    let routes: Vec<_> = arrows.iter().map(&mut route).collect();
    let mut layers = vec![Vec::new(); items.iter().map(|item| item.layer + 1).max().unwrap_or(0)];
    (order.iter().map(|&own| own as usize).chain(boxes.len()..items.len()))
        .for_each(|at| layers[items[at].layer].push(at));
    let segments =
        || routes.iter().flat_map(|route| route.windows(2)).map(|ends| (ends[0] as u32, ends[1] as u32));
    let (below, above) =
        (Groups::new(items.len(), segments()), Groups::new(items.len(), segments().map(|(a, b)| (b, a))));
    for sweep in 0..9 {
        let (neighbours, is_down) = if sweep % 2 == 0 { (&above, true) } else { (&below, false) };
        for at in 0..layers.len() {
            let at = if is_down { at } else { layers.len() - 1 - at };
            arrange(&mut layers[at], &mut items, neighbours, sweep < 5);
        }
    }

    let left = items.iter().map(|item| item.x - item.width / 2.0).fold(f64::INFINITY, f64::min) - GAP;
    let (mut width, mut height) = (0.0f64, GAP);
    for layer in &layers {
        let band = layer.iter().map(|&at| items[at].height).fold(0.0, f64::max);
        for &at in layer {
            items[at] = Item { x: items[at].x - left, y: height, band, ..items[at] };
            width = width.max(items[at].x + items[at].width / 2.0 + GAP);
        }
        height += band + GAP;
    }
    Placement { items, routes, width, height }
}

/// Moves each item of a layer as near to the mean of its neighbours as the others leave room for.
fn arrange(layer: &mut [usize], items: &mut [Item], neighbours: &Groups, reorders: bool) {
    let wish = |&at: &usize| match neighbours.get(at) {
        [] => (items[at].x, at),
        some => (some.iter().map(|&other| items[other as usize].x).sum::<f64>() / some.len() as f64, at),
    };
    let mut wishes: Vec<_> = layer.iter().map(wish).collect();
    if reorders {
        wishes.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    // Runs of items that touch, as (the sum of the left edges that they wish for, their number).
    let (mut runs, mut offsets, mut offset) = (Vec::<(f64, f64)>::new(), Vec::new(), 0.0);
    for &(wish, at) in &wishes {
        offsets.push(offset + items[at].width / 2.0);
        let mut run = (wish - offset - items[at].width / 2.0, 1.0);
        offset += items[at].width + GAP;
        while let Some(before) = runs.pop_if(|before| before.0 / before.1 > run.0 / run.1) {
            run = (run.0 + before.0, run.1 + before.1);
        }
        runs.push(run);
    }
    let shifts = runs.iter().flat_map(|&(sum, count)| std::iter::repeat_n(sum / count, count as usize));
    for (((slot, &(_, at)), offset), shift) in layer.iter_mut().zip(&wishes).zip(offsets).zip(shifts) {
        (*slot, items[at].x) = (at, shift + offset);
    }
}
