//! Seeded property tests of views, under every kind of branch.
//!
//! `generate` makes graphs and views, `bulk` is the oracle for evaluation, and `edits` has the laws of `put`.

mod bulk;
mod edits;
mod generate;

use super::compare::bisimilarity::classes;
use super::evaluate::evaluator::Mode;
use super::get::get_with;
use crate::graph::{Branches, Graph, KINDS, Rooted, Weight};
use crate::solve::properties::scaled;
use crate::term::Terms;
use crate::{ErrorKind, Format, Reader, Stage, View};
use fastrand::Rng;
use generate::{Generator, Model};
use rayon::prelude::*;

/// Runs a check for each seed and kind. The check returns whether its case was **telling**, that is, not
/// trivial. A tenth of them must be.
fn for_each(seeds: u64, kinds: &[(&str, Branches)], check: impl Fn(&mut Generator, Branches) -> bool + Sync) {
    for &(name, kind) in kinds {
        let telling = (0..scaled(seeds))
            .into_par_iter()
            .filter(|&seed| check(&mut Generator::new(seed, kind), kind))
            .count();
        assert!(10 * telling as u64 >= scaled(seeds), "only {telling} telling cases under {name}");
    }
}

#[track_caller]
fn assert_alike(a: &Graph, b: &Graph, kind: Branches, context: &dyn std::fmt::Display) {
    let text = |graph: &Graph| crate::format::write_graph(graph, Format::Uncal, kind).unwrap_or_default();
    assert_eq!(a.difference(b, kind).unwrap(), None, "under {kind:?}: {context}\n{}{}", text(a), text(b));
}

/// A list of infinite width is the only way in which the generated inputs can be unsuitable.
fn is_infinite(error: &crate::Error, kind: Branches) -> bool {
    error.kind() == ErrorKind::Input && kind == Branches::List
}

#[test]
fn lazy_evaluation_is_bulk_evaluation() {
    for_each(600, &KINDS, |generator, kind| {
        let (model, expr) = (generator.model(), generator.view());
        let (view, context) = (View::compile(&expr.to_string()).unwrap(), format!("{expr}\n{model:?}"));
        let expected = bulk::evaluate(&expr, &model, kind);
        for mode in [Mode::Inlining, Mode::Plain] {
            match (get_with(&view.file, &model.build(), kind, |evaluator| evaluator.mode = mode), &expected) {
                (Ok(actual), Some(expected)) => assert_alike(&actual, &expected.build(), kind, &context),
                (Err(error), None) => assert!(is_infinite(&error, kind), "{error}"),
                (actual, _) => panic!("{actual:?} is not {expected:?} under {kind:?}: {context}"),
            }
        }
        expected.is_some_and(|expected| expected.rows.len() > 2)
    });
}

#[test]
fn bisimilar_inputs_give_bisimilar_views() {
    for_each(300, &KINDS, |generator, kind| {
        let (model, text) = (generator.model(), generator.any_view());
        let (view, twin) = (View::compile(&text).unwrap(), model.unfolded(&mut generator.rng, kind).build());
        let Ok(expected) = view.get(&model.build(), kind) else {
            assert!(is_infinite(&view.get(&twin, kind).unwrap_err(), kind), "{text}");
            return false;
        };
        assert_alike(&model.build(), &twin, kind, &"the inputs");
        assert_alike(&view.get(&twin, kind).unwrap(), &expected, kind, &text);
        assert_alike(&view.get(&twin.minimized(kind).unwrap(), kind).unwrap(), &expected, kind, &text);
        expected.edge_count() > 1
    });
}

#[test]
fn each_stage_gives_the_same_view() {
    for_each(300, &KINDS, |generator, kind| {
        let (graph, text) = (generator.model().build(), generator.any_view());
        let view = View::compile(&text).unwrap();
        let Ok(expected) = view.get(&graph, kind) else { return false };
        for emitted in [Stage::Uncal, Stage::Funcal].map(|stage| view.emit(stage, Some(&graph)).unwrap()) {
            assert_alike(
                &View::compile(&emitted).unwrap().get(&graph, kind).unwrap(),
                &expected,
                kind,
                &format!("{text}\n{emitted}"),
            );
        }
        expected.edge_count() > 1
    });
}

#[test]
fn patterns_match_as_the_path_engine_has_it() {
    for_each(500, &KINDS[..1], |generator, kind| {
        let (graph, pattern) = (generator.model().build(), generator.pattern(3));
        let [structural, engine] = ["select", "query"].map(|word| {
            View::compile(&format!("{word} {{found: $g}} where {{{pattern}: $g}} in $db"))
                .unwrap()
                .get(&graph, kind)
                .unwrap()
        });
        assert_alike(&structural, &engine, kind, &pattern);
        structural.edge_count() > 1
    });
}

#[test]
fn a_graph_that_is_written_reads_back() {
    const LABELS: [&str; 16] = [
        "\"\"",
        "\"a b\"",
        "\"007\"",
        "\"4\"",
        "-1.5",
        "f(a, [1])",
        "\"f(a)\"",
        "\"\\\\N\"",
        "\"&amp;\"",
        "\"\\n\\u001b\"",
        "\"\\\"\"",
        "\"é,\"",
        "\"if\"",
        "U",
        "\" x\"",
        "\"x\\\\\"",
    ];
    for_each(150, &KINDS, |generator, kind| {
        let mut model = generator.model();
        model
            .rows
            .iter_mut()
            .flatten()
            .for_each(|edge| edge.0 = LABELS[generator.rng.usize(..LABELS.len())].into());
        let graph = View::compile("$db").unwrap().get(&model.build(), kind).unwrap();
        let formats = [Format::Dot, Format::Uncal, Format::Yaml, Format::Json, Format::Aut];
        for format in formats.into_iter().filter(|&format| format != Format::Aut || !kind.is_weighted()) {
            // With more blanks, DOT's reader cannot take its short cut.
            let text = graph.to_text(format).unwrap();
            for text in [text.replace(" -> ", "  -> "), text] {
                assert_alike(
                    &Reader::new().format(format).branches(kind).read_str("g", &text).unwrap()[0],
                    &graph,
                    kind,
                    &text,
                );
            }
        }
        graph.edge_count() > 1
    });
}

#[test]
fn a_document_that_is_written_reads_back() {
    fn tree(rng: &mut Rng, depth: usize) -> String {
        let leaves =
            ["\"a b\"", "12", "-1.5", "true", "\"<&>\"", "x", "\"no\"", "\"007\"", "null", "\"a: b\""];
        let mut keys = if rng.bool() { vec!["item"; 3] } else { vec!["k", "item", "yes", "m"] };
        keys.retain(|_| rng.bool());
        match depth {
            _ if depth == 0 || rng.u8(..4) == 0 => format!("[{}]", leaves[rng.usize(..leaves.len())]),
            _ => format!(
                "[{}]",
                keys.iter()
                    .map(|key| format!("{key}: {}", tree(rng, depth - 1)))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        }
    }
    for_each(300, &KINDS[1..2], |generator, kind| {
        let graph = Reader::new()
            .read_str("g.uncal", &format!("[root: {}]", tree(&mut generator.rng, 4)))
            .unwrap()
            .remove(0);
        for format in [Format::JsonDocument, Format::YamlDocument, Format::Xml] {
            let text = graph.to_text(format).unwrap();
            assert_alike(&Reader::new().format(format).read_str("g", &text).unwrap()[0], &graph, kind, &text);
        }
        graph.edge_count() > 4
    });
}

/// Refines all nodes round after round, by the texts of their rows.
fn plain_classes(graph: &Rooted, kind: Branches) -> Vec<usize> {
    (0..graph.nodes()).fold(vec![0; graph.nodes()], |classes, _| {
        let row = |node| {
            let branches = graph
                .of(node)
                .iter()
                .map(|branch| ((branch.label, classes[branch.target as usize]), &branch.weight));
            let mut sums = std::collections::BTreeMap::new();
            branches.clone().for_each(|(key, weight)| {
                _ = sums.insert(key, sums.get(&key).map_or(weight.clone(), |sum: &Weight| sum.plus(weight)))
            });
            match kind {
                Branches::List => format!("{:?}", branches.collect::<Vec<_>>()),
                Branches::Set => format!("{:?}", sums.keys()),
                _ => format!("{sums:?}"),
            }
        };
        let rows: Vec<_> = (0..graph.nodes() as u32).map(row).collect();
        rows.iter().map(|row| rows.iter().position(|other| other == row).unwrap()).collect()
    })
}

#[test]
fn partition_refinement_is_the_plain_fixpoint() {
    for_each(500, &KINDS, |generator, kind| {
        let mut model: Model =
            generator.model().unfolded(&mut generator.rng, kind).unfolded(&mut generator.rng, kind);
        model
            .rows
            .iter_mut()
            .flatten()
            .filter(|_| generator.rng.u8(..12) == 0)
            .for_each(|edge| edge.0 = "a".into());
        let graph = model.build();
        let rooted = Rooted::new(&graph, kind, &mut Terms::over(&graph.terms)).unwrap();
        let classes = classes(&rooted, kind).unwrap();
        let firsts: Vec<_> =
            classes.iter().map(|class| classes.iter().position(|other| other == class).unwrap()).collect();
        assert_eq!(firsts, plain_classes(&rooted, kind), "{model:?}");
        firsts.iter().enumerate().any(|(node, &first)| node != first)
    });
}
