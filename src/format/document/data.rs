//! JSON and YAML documents: reading them, and writing changes into their text.

use super::links::{ITEM, Tree, is_reference};
use super::tree::{Syntax, Unfolding, key_text, scalar_text};
use crate::base::diagnostic::{Fault, Result};
use crate::base::ids::Id;
use crate::format::splice::Splicer;
use crate::format::yaml::{self, Node, Value};
use crate::graph::{Changes, Graph, Insertion};
use crate::term::{Number, Term, TermId, Terms};
use std::collections::BTreeMap;

/// A larger exponent is beyond any double. Such a scalar stays a symbol, and is not spelled out.
const MAX_EXPONENT: usize = 400;

/// `1.5e3` as `1500`. An integer with leading zeros, as `007`, is no number.
fn number(text: &str) -> Option<Number> {
    let Some((digits, exponent)) = text.split_once(['e', 'E']) else {
        return Number::parse(text)
            .filter(|number| text.contains('.') || number.as_str() == text || text == "-0");
    };
    let (plain, exponent) = (
        Number::parse(digits)?,
        exponent.parse::<isize>().ok().filter(|exponent| exponent.unsigned_abs() <= MAX_EXPONENT)?,
    );
    let (sign, unsigned) = plain.as_str().split_at(usize::from(plain.as_str().starts_with('-')));
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let zeros = "0".repeat(exponent.unsigned_abs() + 1);
    let all = format!("{zeros}{whole}{fraction}{zeros}");
    let (whole, fraction) = all.split_at((zeros.len() + whole.len()).checked_add_signed(exponent)?);
    Number::parse(&format!("{sign}{whole}.{fraction}"))
}

fn label(node: &Node, terms: &mut Terms) -> Result<TermId, Fault> {
    match &node.value {
        _ if node.is_null() => Ok(terms.symbol("null")),
        Value::Scalar { text, plain } => Ok(match number(text).filter(|_| *plain) {
            Some(number) => terms.number(number.as_str()),
            None => terms.symbol(text),
        }),
        _ => Err(Fault::new(node.span, "a key must be a scalar")),
    }
}

/// Adds the edges of `value` below `node`. `visit` gets the value of `node` and of each node that is
/// added, in their order, and `None` for the leaf below a scalar.
fn grow<'n, 'a>(
    tree: &mut Tree,
    node: usize,
    value: &'n Node<'a>,
    visit: &mut impl FnMut(Option<&'n Node<'a>>),
) -> Result<(), Fault> {
    visit(Some(value));
    match &value.value {
        Value::Scalar { .. } => {
            let label = label(value, &mut tree.builder.terms)?;
            tree.grow(node, label, value.span);
            visit(None);
        }
        Value::List(items) => {
            for item in items {
                let label = tree.builder.terms.symbol(ITEM);
                let child = tree.grow(node, label, item.span);
                grow(tree, child, item, visit)?;
            }
        }
        Value::Map(pairs) => {
            for pair in pairs.chunks(2) {
                let key = label(&pair[0], &mut tree.builder.terms)?;
                let child = tree.grow(node, key, pair[0].span);
                grow(tree, child, &pair[1], visit)?;
            }
        }
    }
    Ok(())
}

pub fn read(text: &str, stem: &str, syntax: Syntax) -> Result<Vec<Tree>, Fault> {
    if syntax == Syntax::Json {
        yaml::check_json(text)?;
    }
    let roots = yaml::documents(text, false)?;
    if roots.is_empty() {
        return Err(Fault::new(Default::default(), "this file holds no document"));
    }
    let tree = |(root, number): (&Node, usize)| {
        let mut tree = Tree::new(&if roots.len() == 1 { stem.into() } else { format!("{stem}_{number}") });
        grow(&mut tree, Tree::ROOT, root, &mut |_| {})?;
        Ok(tree)
    };
    roots.iter().zip(1..).map(tree).collect()
}

/// `old` is the text's document number `index`, and `new` is that with the changes.
pub fn update(
    text: &str,
    syntax: Syntax,
    index: usize,
    changes: &Changes,
    old: &Graph,
    new: &mut Unfolding,
) -> Result<String> {
    let (roots, mut values) = (yaml::documents(text, false).expect("it has been read"), Vec::new());
    grow(&mut Tree::new(""), Tree::ROOT, &roots[index], &mut |value| values.push(value))
        .expect("it has been read");
    let mut update = Update { out: Splicer::new(text), syntax, changes, old, new };
    for (node, edges) in touched_nodes(changes, old, &values) {
        update.node(node, values[node].expect("it is no leaf"), &edges)?;
    }
    Ok(update.out.finish())
}

/// The old nodes whose text changes, each with its old edges.
fn touched_nodes(changes: &Changes, old: &Graph, values: &[Option<&Node>]) -> BTreeMap<usize, Vec<u32>> {
    let source = |edge: u32| old.edges[edge as usize].source.index();
    let edited = changes.renamed.keys().chain(&changes.deleted).map(|&edge| source(edge));
    let extended = changes
        .inserted
        .iter()
        .map(|insertion| insertion.source as usize)
        .filter(|&node| node < values.len());
    // The leaf below a scalar has no text, so it counts as the scalar, which is the node before it.
    let with_text = |node: usize| if values[node].is_some() { node } else { node - 1 };
    let mut touched: BTreeMap<_, _> =
        edited.chain(extended).map(|node| (with_text(node), Vec::new())).collect();
    for edge in 0..old.edge_count() as u32 {
        if let Some(edges) = touched.get_mut(&source(edge)) {
            edges.push(edge);
        }
    }
    touched
}

struct Update<'u, 'a> {
    out: Splicer<'u>,
    syntax: Syntax,
    changes: &'u Changes,
    old: &'u Graph,
    new: &'u mut Unfolding<'a>,
}

impl Update<'_, '_> {
    fn label(&self, label: &Term) -> TermId {
        self.new.terms.look_up(label).expect("the new graph has it")
    }

    /// A list or a map that stays one is edited item by item. Any other value is written anew.
    fn node(&mut self, node: usize, value: &Node, edges: &[u32]) -> Result<()> {
        let (row, terms) = (self.new.graph.of(node as u32), self.new.terms);
        let keeps_form = match &value.value {
            Value::List(_) => row.iter().all(|branch| terms.name(branch.label) == ITEM),
            Value::Map(_) => self.new.check_keys(node as u32).map(|()| true)?,
            Value::Scalar { .. } => false,
        };
        // YAML has no empty block.
        if keeps_form && (!row.is_empty() || self.out.is_flow(value)) {
            return self.edit_items(node, value, edges);
        }
        let text = match value.value {
            Value::List(_) if row.is_empty() => "[]".into(),
            _ => self.new.value(node as u32, 0)?.flow(self.syntax, terms),
        };
        self.out.replace_value(value, text);
        Ok(())
    }

    fn edit_items(&mut self, node: usize, value: &Node, edges: &[u32]) -> Result<()> {
        let changes = self.changes;
        let mut added = Vec::new();
        for insertion in changes.inserted.iter().filter(|insertion| insertion.source as usize == node) {
            let place = edges.iter().position(|&edge| edge == insertion.before).unwrap_or(usize::MAX);
            added.push((place, self.item_text(insertion, matches!(value.value, Value::Map(_)))?));
        }
        if let Value::Map(pairs) = &value.value {
            for (pair, edge) in pairs.chunks(2).zip(edges) {
                if let Some(label) = changes.renamed.get(edge) {
                    let key = key_text(self.label(label), self.syntax, self.new.terms);
                    self.out.replace(self.out.extent(&pair[..1]), key);
                }
            }
        }
        self.out.edit_items(value, |item| changes.deleted.contains(&edges[item]), &added);
        Ok(())
    }

    fn item_text(&mut self, insertion: &Insertion, has_key: bool) -> Result<String> {
        let (label, terms) = (self.label(&insertion.label), self.new.terms);
        let edge_above = (insertion.source as usize)
            .checked_sub(1)
            .and_then(|edge| self.old.facts.labels.iter().nth(edge));
        let is_in_references = edge_above.is_some_and(|row| is_reference(row[1], terms));
        let value = match self.new.id(insertion.target).filter(|_| is_in_references) {
            Some(id) => scalar_text(id, self.syntax, terms),
            None => self.new.below(label, insertion.target, 0)?.flow(self.syntax, terms),
        };
        Ok(if has_key { format!("{}: {value}", key_text(label, self.syntax, terms)) } else { value })
    }
}
