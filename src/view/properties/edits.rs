//! The laws of `put`, over random views, sources and edits.

use super::generate::Generator;
use super::{assert_alike, for_each};
use crate::graph::{Branches, Changes, Graph, GraphBuilder, KINDS};
use crate::{Format, Reader, Term, View};

/// A view's graph with other steps, and with no stamps.
fn rebuilt(view: &Graph, steps: &[[Term; 3]]) -> Graph {
    let mut builder = GraphBuilder::new(view.name());
    builder.node(view.bare_name(view.entry));
    for [from, label, to] in steps {
        let (from, to) = (builder.node(from.clone()), builder.node(to.clone()));
        let edge = builder.edge(from, to);
        builder.label(edge, label.clone());
    }
    builder.build().unwrap()
}

fn text(graph: &Graph) -> String {
    graph.to_text(Format::Uncal).unwrap()
}

fn case(generator: &mut Generator, kind: Branches) -> Option<(String, View, Graph, Graph)> {
    let (source, code) = (generator.model().build(), generator.any_view());
    let view = View::compile(&code).unwrap();
    let shown = view.get(&source, kind).ok().filter(|shown| shown.edge_count() < 300)?;
    Some((code, view, source, shown))
}

#[test]
fn an_unchanged_view_gives_the_source_back() {
    for_each(300, &KINDS[..2], |generator, kind| {
        let Some((code, view, source, shown)) = case(generator, kind) else { return false };
        let edited = Reader::new().read_str("v.dot", &shown.to_text(Format::Dot).unwrap()).unwrap().remove(0);
        assert_eq!(view.put(&source, &edited, kind).unwrap().expect(&code).steps(), source.steps(), "{code}");
        shown.edge_count() > 0
    });
}

#[test]
fn what_an_edit_of_the_source_shows_is_accepted() {
    for_each(1000, &KINDS[..2], |generator, kind| {
        generator.is_tame = true;
        let Some((code, view, source, shown)) = case(generator, kind).filter(|own| own.2.edge_count() > 0)
        else {
            return false;
        };
        let (mut changes, at) = (Changes::default(), generator.rng.usize(..source.edge_count()));
        match source.steps()[at][1].as_symbol() {
            Some("x" | "y") if generator.rng.bool() => _ = changes.renamed.insert(at as u32, "z".into()),
            _ => _ = changes.deleted.insert(at as u32),
        }
        // The edit is shown under the names of the first view.
        let ((changed, ids), mut first) = (source.changed(&changes), Vec::new());
        view.get_with(&source, kind, |machine| first.clone_from(&machine.edge_identities)).unwrap();
        let wanted = view
            .get_with(&changed, kind, |machine| {
                machine.edge_identities = ids.iter().map(|&id| first[id as usize]).collect()
            })
            .unwrap();
        let context =
            format!("{kind:?} {code}\n{}step {at}\n{}{}", text(&source), text(&shown), text(&wanted));
        let new = view
            .put(&source, &rebuilt(&wanted, &wanted.steps()), kind)
            .unwrap()
            .unwrap_or_else(|refusal| panic!("{refusal}\n{context}"));
        assert_alike(&view.get(&new, kind).unwrap(), &wanted, kind, &context);
        shown.difference(&wanted, kind).unwrap().is_some()
    });
}

#[test]
fn accepted_edits_show_and_settle() {
    for_each(400, &KINDS[..2], |generator, kind| {
        let Some((code, view, source, shown)) = case(generator, kind).filter(|own| own.3.edge_count() > 0)
        else {
            return false;
        };
        let (mut steps, rng) = (shown.steps(), &mut generator.rng);
        for round in 0..[1, 1, 1, 3][rng.usize(..4)] {
            let (at, label) = (
                rng.usize(..steps.len().max(1)),
                Term::from(["a", "c", "x", "fresh", "fresh"][rng.usize(..5)]),
            );
            let Some(step) = steps.get(at).cloned() else { break };
            match rng.u8(..4) {
                0 => steps[at][1] = label,
                1 => _ = steps.remove(at),
                2 => steps.insert(at, [step[0].clone(), label, format!("added{round}").into()]),
                _ => steps.insert(at, [step[0].clone(), label, step[2].clone()]),
            }
        }
        let edited = rebuilt(&shown, &steps);
        let context = format!("{kind:?} {code}\n{}{}{}", text(&source), text(&shown), text(&edited));
        let Ok(new) = view.put(&source, &edited, kind).unwrap() else { return false };
        let again = view.get(&new, kind).unwrap();
        let has_fresh = |graph: &Graph| text(&graph.minimized(kind).unwrap()).contains("fresh");
        assert_eq!(has_fresh(&again), has_fresh(&edited), "{context}");
        assert_eq!(view.put(&new, &again, kind).unwrap().unwrap().steps(), new.steps(), "{context}");
        // WPutGet: the new view, put on the old source, leads to the same view again.
        let twice = view
            .put(&source, &rebuilt(&again, &again.steps()), kind)
            .unwrap()
            .unwrap_or_else(|refusal| panic!("{refusal}\n{context}{}", text(&again)));
        assert_alike(&view.get(&twice, kind).unwrap(), &again, kind, &context);
        new.steps() != source.steps()
    });
}
