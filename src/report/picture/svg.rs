//! A drawing as SVG.

use super::layers::{Item, place};
use super::{Arrow, Drawing, Emphasis, Frame};
use crate::base::diagnostic::printable;
use std::fmt::Write;
use unicode_width::UnicodeWidthStr;

/// The width of a character of the 12-pixel monospace font. All lengths here are pixels.
const COLUMN: f64 = 7.3;
/// The height of a line of that font.
const LINE: f64 = 16.0;
/// From the top of a line to its baseline.
const ASCENT: f64 = 12.0;
/// Between a frame and its text.
const PADDING: f64 = 6.0;
/// How far a self-loop reaches out of its frame.
const LOOP: f64 = 26.0;
/// Characters of a line that are shown, so that one long statement does not widen the picture.
const LONGEST_LINE: usize = 80;

/// Text that stays text in XML and HTML, in an attribute too.
pub fn escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn shortened(text: &str) -> String {
    let text = printable(text);
    text.char_indices()
        .nth(LONGEST_LINE)
        .map_or_else(|| text.to_string(), |(cut, _)| format!("{}…", &text[..cut]))
}

fn width(text: &str) -> f64 {
    shortened(text).width() as f64 * COLUMN
}

pub fn write_svg(drawing: &Drawing) -> String {
    // A box's self-loops are drawn as one, on its right.
    let mut loops = vec![Vec::new(); drawing.frames.len()];
    drawing
        .arrows
        .iter()
        .filter(|arrow| arrow.from == arrow.to)
        .for_each(|arrow| loops[arrow.from].push(arrow));
    let loop_label =
        |at: usize| loops[at].iter().map(|arrow| arrow.label.as_str()).collect::<Vec<_>>().join(", ");
    let margin = |at: usize| if loops[at].is_empty() { 0.0 } else { LOOP + width(&loop_label(at)) };
    let size = |(at, frame): (usize, &Frame)| {
        let widest = frame.lines.iter().map(|(text, _)| width(text)).fold(COLUMN, f64::max);
        (widest + 2.0 * (PADDING + margin(at)), frame.lines.len() as f64 * LINE + PADDING)
    };
    let arrows: Vec<_> =
        drawing.arrows.iter().map(|arrow| (arrow.from, arrow.to, width(&arrow.label))).collect();
    let mut placement = place(&drawing.frames.iter().enumerate().map(size).collect::<Vec<_>>(), &arrows);
    (0..drawing.frames.len()).for_each(|at| placement.items[at].width -= 2.0 * margin(at));
    let (width, height) = (placement.width, placement.height);
    let mut out = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" \
         font-family=\"monospace\" font-size=\"12\" role=\"img\">\n<title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n",
        escaped(&drawing.title)
    );
    for (arrow, route) in drawing.arrows.iter().zip(&placement.routes).filter(|(_, route)| !route.is_empty())
    {
        write_arrow(
            &mut out,
            arrow,
            &route.iter().map(|&at| placement.items[at]).collect::<Vec<_>>(),
            route[0] == arrow.from,
        );
    }
    for (at, (frame, item)) in drawing.frames.iter().zip(&placement.items).enumerate() {
        if let Some(emphasis) = loops[at].iter().map(|arrow| arrow.emphasis).max() {
            write_self_loop(&mut out, item, &loop_label(at), emphasis);
        }
        write_frame(&mut out, frame, item, at == 0);
    }
    out + "</svg>\n"
}

fn write_self_loop(out: &mut String, item: &Item, label: &str, emphasis: Emphasis) {
    let (right, top) = (item.x + item.width / 2.0, item.y);
    let (upper, lower, far) = (top + 4.0, top + item.height - 4.0, right + LOOP);
    write_curve(
        out,
        &format!("M{right:.0} {upper:.0}C{far:.0} {upper:.0} {far:.0} {lower:.0} {right:.0} {lower:.0}"),
        emphasis,
    );
    _ = writeln!(out, "<path d=\"M{right:.0} {lower:.0}l8 -4v8z\" fill=\"{}\"/>", emphasis.colours()[0]);
    write_text(out, far - 2.0, top + item.height / 2.0 + 4.0, label);
}

fn write_frame(out: &mut String, frame: &Frame, item: &Item, is_entry: bool) {
    let (left, top) = (item.x - item.width / 2.0, item.y);
    for (row, (text, emphasis)) in frame.lines.iter().enumerate() {
        let y = top + PADDING / 2.0 + row as f64 * LINE;
        if *emphasis != Emphasis::None {
            _ = writeln!(
                out,
                "<rect x=\"{left:.0}\" y=\"{y:.0}\" width=\"{:.0}\" height=\"{LINE}\" fill=\"{}\"/>",
                item.width,
                emphasis.colours()[1]
            );
        }
        write_text(out, left + PADDING, y + ASCENT, text);
    }
    let (stroke, weight) = (frame.emphasis().colours()[0], if is_entry { 2 } else { 1 });
    _ = writeln!(
        out,
        "<rect x=\"{left:.0}\" y=\"{top:.0}\" width=\"{:.0}\" height=\"{:.0}\" rx=\"4\" fill=\"none\" stroke=\"{stroke}\" stroke-width=\"{weight}\"/>",
        item.width, item.height
    );
}

/// `route` is from the top down, also for an arrow that points up.
fn write_arrow(out: &mut String, arrow: &Arrow, route: &[Item], is_downward: bool) {
    let (upper, lower) = (route[0], route[route.len() - 1]);
    // A bend with a label has its line on the left of it.
    let x = |bend: &Item| bend.x - bend.width / 2.0;
    // An arrow meets a frame off its middle, on the side that it goes to, so that arrows fan out.
    let port = |frame: Item, toward: f64| {
        frame.x + ((toward - frame.x) / 3.0).clamp(-frame.width / 2.5, frame.width / 2.5)
    };
    let (first, last) = (port(upper, x(&route[1])), port(lower, x(&route[route.len() - 2])));
    let (start, mut at) = (upper.y + upper.height, (first, upper.y + upper.band));
    let mut path = format!("M{first:.0} {start:.0}V{:.0}", at.1);
    for (x, y, band) in route[1..route.len() - 1].iter().map(|bend| (x(bend), bend.y, bend.band)).chain([(
        last,
        lower.y - 6.0,
        6.0,
    )]) {
        let middle = (at.1 + y) / 2.0;
        _ = write!(path, "C{:.0} {middle:.0} {x:.0} {middle:.0} {x:.0} {y:.0}v{band:.0}", at.0);
        at = (x, y + band);
    }
    write_curve(out, &path, arrow.emphasis);
    let (tip, back) = if is_downward { ((last, lower.y), -8) } else { ((first, start), 8) };
    _ = writeln!(
        out,
        "<path d=\"M{:.0} {:.0}l-4 {back}h8z\" fill=\"{}\"/>",
        tip.0,
        tip.1,
        arrow.emphasis.colours()[0]
    );
    write_text(out, x(&route[1]) + 4.0, route[1].y + 11.0, &arrow.label);
}

fn write_curve(out: &mut String, path: &str, emphasis: Emphasis) {
    let weight = if emphasis == Emphasis::None { 1.0 } else { 2.5 };
    _ = writeln!(
        out,
        "<path d=\"{path}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{weight}\"/>",
        emphasis.colours()[0]
    );
}

fn write_text(out: &mut String, x: f64, y: f64, text: &str) {
    if !text.is_empty() {
        _ = writeln!(
            out,
            "<text x=\"{x:.0}\" y=\"{y:.0}\" fill=\"#1f2328\">{}</text>",
            escaped(&shortened(text))
        );
    }
}
