//! Two views written by hand. They read only DOT with one quoted edge on each line, as the benchmark writes it.

use rustc_hash::FxHashMap;
use std::io::Write;

struct Labelled<'a> {
    labels: Vec<&'a str>,
    /// By node: labels and targets. Node 0 is the root.
    rows: Vec<Vec<(u32, u32)>>,
}

impl<'a> Labelled<'a> {
    fn parse(text: &'a str) -> Self {
        let (mut nodes, mut labels, mut graph) =
            (FxHashMap::default(), FxHashMap::default(), Self { labels: Vec::new(), rows: Vec::new() });
        for line in text.lines() {
            let mut strings = line.split('"').skip(1).step_by(2);
            let (Some(from), Some(to), Some(label)) = (strings.next(), strings.next(), strings.next()) else {
                continue;
            };
            let [from, to] = [from, to].map(|name| {
                *nodes.entry(name).or_insert_with(|| (graph.rows.len() as u32, graph.rows.push(Vec::new())).0)
            });
            let label = *labels
                .entry(label)
                .or_insert_with(|| (graph.labels.len() as u32, graph.labels.push(label)).0);
            graph.rows[from as usize].push((label, to));
        }
        graph
    }

    fn label(&mut self, text: &'a str) -> u32 {
        self.labels
            .iter()
            .position(|&own| own == text)
            .unwrap_or_else(|| (self.labels.len(), self.labels.push(text)).0) as u32
    }

    fn below(&self, node: u32, label: u32) -> impl Iterator<Item = u32> {
        self.rows[node as usize].iter().filter(move |own| own.0 == label).map(|own| own.1)
    }

    /// Writes what `root` leads to, with the rows that `row` gives.
    fn write(&self, root: u32, mut row: impl FnMut(u32, &mut Vec<(u32, u32)>)) {
        let mut out = std::io::BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
        let (mut seen, mut waiting, mut edges) = (vec![false; self.rows.len()], vec![root], Vec::new());
        seen[root as usize] = true;
        writeln!(out, "digraph g {{").unwrap();
        while let Some(node) = waiting.pop() {
            row(node, &mut edges);
            for (label, target) in edges.drain(..) {
                writeln!(out, "  \"{node}\" -> \"{target}\" [label=\"{}\"];", self.labels[label as usize])
                    .unwrap();
                waiting.extend((!std::mem::replace(&mut seen[target as usize], true)).then_some(target));
            }
        }
        writeln!(out, "}}").unwrap();
    }

    fn a2d_xc(mut self) {
        let [a, c, d] = ["a", "c", "d"].map(|text| self.label(text));
        let (mut visited_by, mut waiting) = (vec![u32::MAX; self.rows.len()], Vec::new());
        self.write(0, |node, edges| {
            waiting.push(node);
            visited_by[node as usize] = node;
            while let Some(member) = waiting.pop() {
                for &(label, target) in &self.rows[member as usize] {
                    if label != c {
                        edges.push((if label == a { d } else { label }, target));
                    } else if std::mem::replace(&mut visited_by[target as usize], node) != node {
                        waiting.push(target);
                    }
                }
            }
            edges.sort_unstable();
            edges.dedup();
        });
    }

    fn orders(mut self) {
        let [customer, order, no, date, order_of, name, address, kind, shipping, ship_to] =
            ["customer", "order", "no", "date", "order_of", "name", "address", "kind", "shipping", "ship_to"]
                .map(|text| self.label(text));
        let mut made = Vec::new();
        for own in self.below(0, customer).flat_map(|node| self.below(node, order)) {
            for (number, day) in
                self.below(own, no).flat_map(|number| self.below(own, date).map(move |day| (number, day)))
            {
                for buyer in self.below(own, order_of) {
                    let ships = |&place: &u32| {
                        self.below(place, kind).any(|node| self.below(node, shipping).next().is_some())
                    };
                    for called in self.below(buyer, name) {
                        made.extend(
                            self.below(buyer, address).filter(ships).map(|place| {
                                vec![(no, number), (date, day), (name, called), (ship_to, place)]
                            }),
                        );
                    }
                }
            }
        }
        let first = self.rows.len() as u32;
        self.rows.extend(made);
        self.rows.push((first..self.rows.len() as u32).map(|node| (order, node)).collect());
        self.write(self.rows.len() as u32 - 1, |node, edges| edges.extend(&self.rows[node as usize]));
    }
}

pub fn run(view: &str, input: &str) {
    let text = std::fs::read_to_string(input).unwrap();
    if view.starts_with("orders") { Labelled::parse(&text).orders() } else { Labelled::parse(&text).a2d_xc() }
}
