//! Places boxes in layers from the top down, by Sugiyama's method.
//!
//! The steps are: order the boxes so that most arrows point down, give each box a layer by longest
//! paths, put a *bend* (a dummy node) where an arrow crosses a layer, and sweep the layers to move each
//! item towards the barycentre of its neighbours. Boxes take the even layers, and labels the odd ones.

use crate::base::ids::Groups;
use crate::graph::components;

/// Pixels between items, between layers, and around the picture.
const GAP: f64 = 18.0;
/// Pixels of one line of a label.
const LABEL_HEIGHT: f64 = 14.0;
/// Sweeps over the layers, down and up in turn. The count is odd, so that the last goes down.
const SWEEPS: usize = 9;
/// The first sweeps may reorder a layer, to reduce crossings. The others only straighten arrows.
const REORDERING_SWEEPS: usize = 5;
/// Past this many bends in all, a long arrow gets only the bend that holds its label.
const MOST_BENDS: usize = 100_000;

/// A box, or a bend of an arrow.
#[derive(Clone, Copy, Default)]
pub struct Item {
    /// The middle of the item.
    pub x: f64,
    /// The top of its layer.
    pub y: f64,
    /// The height of its layer.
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
    let order: Vec<_> = components(&successors, Some(0)).order.iter().map(|&item| item as usize).collect();
    let routes = assign_layers(&mut items, &order, arrows);
    let mut layers = vec![Vec::new(); items.iter().map(|item| item.layer + 1).max().unwrap_or(0)];
    for item in order.into_iter().chain(boxes.len()..items.len()) {
        layers[items[item].layer].push(item);
    }
    sweep(&mut layers, &mut items, &routes);
    let (width, height) = stack(&layers, &mut items);
    Placement { items, routes, width, height }
}

/// Gives each box its layer, appends the bends to `items`, and returns the routes. An arrow that goes
/// against `order` is laid out reversed.
fn assign_layers(items: &mut Vec<Item>, order: &[usize], arrows: &[(usize, usize, f64)]) -> Vec<Vec<usize>> {
    let mut position = vec![0; items.len()];
    order.iter().enumerate().for_each(|(index, &item)| position[item] = index);
    let downward = |a: usize, b: usize| if position[a] < position[b] { (a, b) } else { (b, a) };
    let mut links: Vec<_> =
        arrows.iter().filter(|(from, to, _)| from != to).map(|&(from, to, _)| downward(from, to)).collect();
    links.sort_by_key(|&(upper, _)| position[upper]);
    for &(upper, lower) in &links {
        items[lower].layer = items[lower].layer.max(items[upper].layer + 2);
    }
    let bends: usize = links.iter().map(|&(upper, lower)| items[lower].layer - items[upper].layer).sum();

    let route = |&(from, to, label_width): &(usize, usize, f64)| {
        if from == to {
            return Vec::new();
        }
        let (upper, lower) = downward(from, to);
        let label_layer = items[upper].layer + 1;
        let end = if bends > MOST_BENDS { label_layer + 1 } else { items[lower].layer };
        let mut route = vec![upper];
        for layer in label_layer..end {
            let has_label = layer == label_layer && label_width > 0.0;
            let (width, height) = if has_label { (label_width, LABEL_HEIGHT) } else { (0.0, 0.0) };
            route.push(items.len());
            items.push(Item { layer, width, height, ..Item::default() });
        }
        route.push(lower);
        route
    };
    arrows.iter().map(route).collect()
}

/// Orders each layer, and gives its items their `x`.
fn sweep(layers: &mut [Vec<usize>], items: &mut [Item], routes: &[Vec<usize>]) {
    let segments =
        || routes.iter().flat_map(|route| route.windows(2)).map(|ends| (ends[0] as u32, ends[1] as u32));
    let below = Groups::new(items.len(), segments());
    let above = Groups::new(items.len(), segments().map(|(upper, lower)| (lower, upper)));
    for sweep in 0..SWEEPS {
        let reorders = sweep < REORDERING_SWEEPS;
        if sweep % 2 == 0 {
            layers.iter_mut().for_each(|layer| arrange(layer, items, &above, reorders));
        } else {
            layers.iter_mut().rev().for_each(|layer| arrange(layer, items, &below, reorders));
        }
    }
}

/// Puts the layers one below another and moves the picture to the left margin. Returns its size.
fn stack(layers: &[Vec<usize>], items: &mut [Item]) -> (f64, f64) {
    let left = items.iter().map(|item| item.x - item.width / 2.0).fold(f64::INFINITY, f64::min) - GAP;
    let (mut width, mut height) = (0.0f64, GAP);
    for layer in layers {
        let band = layer.iter().map(|&index| items[index].height).fold(0.0, f64::max);
        for &index in layer {
            let item = &mut items[index];
            *item = Item { x: item.x - left, y: height, band, ..*item };
            width = width.max(item.x + item.width / 2.0 + GAP);
        }
        height += band + GAP;
    }
    (width, height)
}

/// Moves each item of a layer as near to the barycentre of its neighbours as the others leave room
/// for. This is isotonic regression, by pooling adjacent violators.
fn arrange(layer: &mut [usize], items: &mut [Item], neighbours: &Groups, reorders: bool) {
    let target = |&at: &usize| match neighbours.get(at) {
        [] => (items[at].x, at),
        some => (some.iter().map(|&other| items[other as usize].x).sum::<f64>() / some.len() as f64, at),
    };
    let mut targets: Vec<_> = layer.iter().map(target).collect();
    if reorders {
        targets.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    // Runs of items that touch, as (the sum of the left edges that they aim at, their number).
    let (mut runs, mut offsets, mut offset) = (Vec::<(f64, f64)>::new(), Vec::new(), 0.0);
    for &(target, at) in &targets {
        offsets.push(offset + items[at].width / 2.0);
        let mut run = (target - offset - items[at].width / 2.0, 1.0);
        offset += items[at].width + GAP;
        while let Some(before) = runs.pop_if(|before| before.0 / before.1 > run.0 / run.1) {
            run = (run.0 + before.0, run.1 + before.1);
        }
        runs.push(run);
    }
    let shifts = runs.iter().flat_map(|&(sum, count)| std::iter::repeat_n(sum / count, count as usize));
    for (((slot, &(_, at)), offset), shift) in layer.iter_mut().zip(&targets).zip(offsets).zip(shifts) {
        (*slot, items[at].x) = (at, shift + offset);
    }
}
