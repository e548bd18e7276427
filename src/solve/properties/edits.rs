//! After any edits, an editor's answers are those from scratch.

use super::compile;
use super::generate::Generator;
use super::model::{Example, Model};
use crate::plan::Tuning;
use crate::{Editor, NodeId, Program, Term};
use fastrand::Rng;
use rayon::prelude::*;

fn edit(editor: &mut Editor, rng: &mut Rng, model: &Model, names: &mut usize, reshapes: bool) {
    let nodes: Vec<NodeId> = (0..*names).filter_map(|name| editor.node(name)).collect();
    let [node, other] = [(); 2].map(|()| nodes[rng.usize(..nodes.len())]);
    let (edge, value) =
        (rng.choice(editor.edges_from(node)).map(|(edge, _)| edge), &model.values[rng.usize(..3)]);
    let fact: Term = ["a".into(), format!("p({value})"), format!("r({value})"), format!("q({value}, v0)")]
        [rng.usize(..4)]
    .parse()
    .unwrap();
    *names += 1;
    let done = match (rng.usize(..if reshapes { 16 } else { 7 }), edge) {
        (0 | 1, _) => editor.add_node_fact(node, fact),
        (2, Some(edge)) => editor.add_edge_fact(edge, fact),
        (3, Some(edge)) => editor.remove_edge_fact(edge, fact),
        (4, _) if rng.u8(..4) == 0 => editor.add_graph_fact(fact),
        (4, _) => editor.remove_graph_fact(fact),
        (5, _) => editor.set_statement(node, ["a", "b"][rng.usize(..2)]),
        (7 | 8, _) => editor.add_edge(node, other).map(drop),
        (9 | 10, Some(edge)) => editor.remove_edge(edge),
        (11, Some(edge)) => editor.split_edge(edge, *names - 1).map(drop),
        (12, _) => editor.add_node(*names - 1).map(drop),
        (13 | 14, _) if editor.node(model.entry) != Some(node) => editor.remove_node(node),
        (15, _) => editor.set_exit(node, rng.bool()),
        _ => editor.remove_node_fact(node, fact),
    };
    done.unwrap();
}

/// Returns how many of its questions held.
fn check(
    seed: u64,
    program: &Program,
    model: &Model,
    example: &Example,
    (rounds, reshapes): (usize, bool),
) -> usize {
    let (query, mut rng, mut names, mut held) =
        (program.query("query").unwrap(), Rng::with_seed(seed), model.nodes.len(), 0);
    let mut editor = Editor::new(program, model.build());
    editor.tuning = Tuning {
        shortcuts: !seed.is_multiple_of(4),
        look_ups: [Tuning::INCREMENTAL.look_ups, None, Some(1)][seed as usize % 3],
        ..Tuning::INCREMENTAL
    };
    for _ in 0..rounds {
        (0..rng.usize(..4)).for_each(|_| edit(&mut editor, &mut rng, model, &mut names, reshapes));
        let graph = editor.graph();
        let answers: Vec<_> = query.run(&graph).unwrap().iter().map(|row| row.values()).collect();
        for _ in 0..6 {
            let near = rng.choice(&answers).cloned();
            let mut bindings = Vec::new();
            for (at, var) in example.select.iter().enumerate() {
                let random: Term = if var.ends_with(['n', 'm']) {
                    rng.usize(..names).into()
                } else {
                    model.values[rng.usize(..3)].parse().unwrap()
                };
                let value = near.as_ref().filter(|_| rng.u8(..3) > 0).map_or(random, |row| row[at].clone());
                bindings.extend((!reshapes || rng.u8(..4) > 0).then_some((at, var.as_str(), value)));
            }
            let expected = answers.iter().any(|row| bindings.iter().all(|(at, _, value)| row[*at] == *value));
            let bindings: Vec<_> = bindings.into_iter().map(|(_, var, value)| (var, value)).collect();
            assert_eq!(
                editor.holds(query, &bindings).unwrap(),
                expected,
                "seed {seed}, {bindings:?}\n{example}"
            );
            assert!(
                rng.u8(..6) > 0 || editor.explain(query, &bindings).unwrap().holds() == expected,
                "seed {seed}"
            );
            held += usize::from(expected);
        }
    }
    held
}

fn check_all(seeds: u64, rounds: (usize, bool), case: impl Fn(u64) -> (Model, Example) + Sync) {
    let one = |seed| {
        let (model, example) = case(seed);
        Some(check(seed, &compile(&example)?, &model, &example, rounds))
    };
    assert!((0..super::scaled(seeds)).into_par_iter().filter_map(one).sum::<usize>() > seeds as usize);
}

#[test]
fn any_program_after_any_edits() {
    check_all(700, (8, true), |seed| {
        let mut generator = Generator::new(seed, 3);
        (generator.model(2, 9), generator.example())
    });
}

#[test]
fn analyses_after_many_edits() {
    for reshapes in [false, true] {
        check_all(24, (60, reshapes), |seed| {
            let mut generator = Generator::new(seed, 3);
            let mut model = generator.model(80, 100);
            // Few facts make long searches, whose findings are kept.
            model
                .nodes
                .iter_mut()
                .enumerate()
                .filter(|(at, _)| at % 12 != 0)
                .for_each(|(_, facts)| facts.clear());
            (model, generator.analysis())
        });
    }
}

#[test]
fn a_question_visits_only_what_decides_it() {
    let text: String =
        (0..5000).map(|at| format!("{}: x{at} := 1\n{}: y{at} := x{at}\n", 2 * at, 2 * at + 1)).collect();
    for (pack, name, node) in [("std:constprop", "constprop", 5001), ("std:deadstore", "deadstore", 5001)] {
        let program = Program::builtin(pack).unwrap();
        let mut editor =
            Editor::new(&program, crate::Reader::new().read_str("f.tac", &text).unwrap().remove(0));
        assert!(editor.holds(program.query(name).unwrap(), &[("n", node.into())]).unwrap());
        assert!((1..20).contains(&editor.session.trace.searched));
    }
}

#[test]
fn a_question_does_not_pay_for_other_uses_of_its_variable() {
    let text: String =
        (0..5000).map(|at| format!("{}: x := {at}\n{}: y := x\n", 2 * at, 2 * at + 1)).collect();
    let program = Program::builtin("std:constprop").unwrap();
    let mut editor = Editor::new(&program, crate::Reader::new().read_str("f.tac", &text).unwrap().remove(0));
    assert!(editor.holds(program.query("constprop").unwrap(), &[("n", 5001.into())]).unwrap());
    assert!((1..100).contains(&editor.session.trace.work()));
}

#[test]
fn a_test_does_not_pair_each_use_with_every_other() {
    let program = Program::compile("select $n where use($x) at $n, not (use($x) at $_m, $_m != $n)").unwrap();
    for (last, lone_uses) in [("y := y", 1), ("skip", 0)] {
        let text = "x := x\n".repeat(20_000) + last;
        let graph = crate::Reader::new().read_str("f.tac", &text).unwrap().remove(0);
        assert_eq!(program.query("query").unwrap().run(&graph).unwrap().len(), lone_uses);
    }
}

#[test]
fn struck_rows_are_cleared_away() {
    let program = Program::compile("select $n where p($n) at $n").unwrap();
    let mut editor =
        Editor::new(&program, crate::Reader::new().read_str("f.tac", "1: skip").unwrap().remove(0));
    let (node, query) = (editor.node(1).unwrap(), program.query("query").unwrap());
    for round in 0..2000 {
        let change = if round % 2 == 0 { Editor::add_node_fact } else { Editor::remove_node_fact };
        change(&mut editor, node, Term::compound("p", [1])).unwrap();
        assert_eq!(editor.holds(query, &[("n", 1.into())]).unwrap(), round % 2 == 0);
    }
    assert!(editor.session.draft.compactions > 2);
}
