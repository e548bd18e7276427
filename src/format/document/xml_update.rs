//! Writing changes into the text of an XML document.
//!
//! Edges go by their numbers in the old graph, where edge `n` leads to node `n + 1`.

use super::tree::Unfolding;
use super::xml::{self, BLANKS, Place, is_name};
use super::xml_writer::{Position, attribute, attribute_name, content, escaped, unfit};
use crate::base::diagnostic::{Result, Span};
use crate::base::ids::Id;
use crate::format::splice::Splicer;
use crate::graph::{Changes, Graph, Insertion};
use crate::term::{Term, TermId};
use std::collections::BTreeMap;
use std::ops::Range;

struct Update<'u, 'a> {
    text: &'u str,
    out: Splicer<'u>,
    /// By edge.
    places: Vec<Place>,
    changes: &'u Changes,
    old: &'u Graph,
    new: &'u mut Unfolding<'a>,
    /// What goes into each element that is written as `<a/>`, by the element's edge.
    first_content: BTreeMap<u32, String>,
}

/// `old` is the graph of the text, and `new` is that with the changes.
pub fn update(text: &str, changes: &Changes, old: &Graph, new: &mut Unfolding) -> Result<String> {
    let (_, places) = xml::read(text, "").expect("it has been read");
    let mut update =
        Update { text, out: Splicer::new(text), places, changes, old, new, first_content: BTreeMap::new() };
    changes.renamed.iter().try_for_each(|(&edge, label)| update.rename(edge, label))?;
    changes.deleted.iter().for_each(|&edge| update.delete(edge));
    // What hangs below a new node is written with the edge that leads to it.
    let mut insertions =
        changes.inserted.iter().filter(|insertion| (insertion.source as usize) < old.node_count());
    insertions.try_for_each(|insertion| update.insert(insertion))?;
    for (edge, content) in std::mem::take(&mut update.first_content) {
        update.fill_empty_element(edge, &content);
    }
    Ok(update.out.finish())
}

impl Update<'_, '_> {
    fn label(&self, label: &Term) -> TermId {
        self.new.terms.look_up(label).expect("the new graph has it")
    }

    fn label_text(&self, label: &Term) -> String {
        self.new.terms.bare(self.label(label))
    }

    /// The name of an element or an attribute that begins at `start`.
    fn name_at(&self, start: usize) -> Range<usize> {
        let ends_name = |c: char| BLANKS.contains(&c) || matches!(c, '/' | '>' | '=');
        start..start + self.text[start..].find(ends_name).unwrap_or(0)
    }

    /// Where the blanks before `offset` begin.
    fn before_blanks(&self, offset: usize) -> usize {
        self.text[..offset].trim_end().len()
    }

    /// All the text of an edge and of what is below it. An attribute has the blanks before it.
    fn extent(&self, edge: u32) -> Range<usize> {
        match self.places[edge as usize] {
            Place::Element { start_tag, end_tag } => start_tag.to(end_tag).range(),
            Place::Attribute { whole, .. } => self.before_blanks(whole.start as usize)..whole.end as usize,
            Place::Text(span) => span.range(),
        }
    }

    /// What begins a line like that of an edge, or nothing if the edge does not begin its line.
    fn line_like(&self, edge: u32) -> String {
        self.out
            .indent(self.extent(edge).start)
            .map(|indent| format!("{}{indent}", self.out.newline()))
            .unwrap_or_default()
    }

    fn rename(&mut self, edge: u32, label: &Term) -> Result<()> {
        let label = self.label_text(label);
        match self.places[edge as usize] {
            Place::Text(span) => self.out.replace(span.range(), escaped(&label)?),
            Place::Attribute { whole, .. } => {
                let name = attribute_name(&label).ok_or_else(|| unfit(&label, "the name of an attribute"))?;
                self.out.replace(self.name_at(whole.start as usize), name);
            }
            Place::Element { .. } if !is_name(&label) => return Err(unfit(&label, "the name of an element")),
            Place::Element { start_tag, end_tag } => {
                self.out.replace(self.name_at(start_tag.start as usize + "<".len()), &label);
                if end_tag != start_tag {
                    self.out.replace(self.name_at(end_tag.start as usize + "</".len()), &label);
                }
            }
        }
        Ok(())
    }

    fn delete(&mut self, edge: u32) {
        let range = self.extent(edge);
        if self.out.indent(range.start).is_some() {
            self.out.remove(range)
        } else {
            self.out.replace(range, "")
        }
    }

    fn insert(&mut self, insertion: &Insertion) -> Result<()> {
        let label = self.label_text(&insertion.label);
        match insertion.source.checked_sub(1).map(|above| self.places[above as usize]) {
            Some(Place::Element { start_tag, end_tag }) => {
                match attribute(self.new, self.label(&insertion.label), insertion.target)? {
                    Some(attribute) => self.insert_attribute(attribute, insertion.before, start_tag),
                    None => self.insert_content(insertion, start_tag, end_tag)?,
                }
            }
            Some(Place::Attribute { value, .. }) if self.new.scalar(insertion.source).is_some() => {
                self.out.insert(value.end as usize, escaped(&label)?);
            }
            _ => return Err(unfit(&label, "part of a text or an attribute, or beside the root element")),
        }
        Ok(())
    }

    /// It goes before the edge `next` if that is an attribute, and else at the end of the tag.
    fn insert_attribute(&mut self, attribute: String, next: u32, tag: Span) {
        let offset = match self.places.get(next as usize) {
            Some(Place::Attribute { .. }) => self.extent(next).start,
            _ => self.text[..tag.end as usize].trim_end_matches(['>', '/']).trim_end().len(),
        };
        self.out.insert(offset, attribute);
    }

    /// It is laid out like the sibling that it goes beside.
    fn insert_content(&mut self, insertion: &Insertion, start_tag: Span, end_tag: Span) -> Result<()> {
        let (parent, terms, label) = (insertion.source, self.new.terms, self.label(&insertion.label));
        let contents = self
            .new
            .graph
            .of(parent)
            .iter()
            .filter(|branch| attribute_name(terms.name(branch.label)).is_none());
        let position = Position { is_alone: contents.count() == 1, line: "", depth: 0 };
        let written = content(self.new, label, insertion.target, position)?;

        let mut siblings = (parent..self.old.edge_count() as u32).filter(|&edge| {
            self.old.edges[edge as usize].source.index() == parent as usize
                && !matches!(self.places[edge as usize], Place::Attribute { .. })
        });
        let is_deleted = |edge| self.changes.deleted.contains(&edge);
        match (siblings.clone().find(|&edge| edge >= insertion.before), siblings.next_back()) {
            (Some(next), _) if is_deleted(next) => {
                self.out.insert(self.before_blanks(self.extent(next).start), self.line_like(next) + &written);
            }
            (Some(next), _) => self.out.insert(self.extent(next).start, written + &self.line_like(next)),
            (_, Some(last)) if !is_deleted(last) => {
                self.out.insert(self.extent(last).end, self.line_like(last) + &written)
            }
            _ if start_tag == end_tag => *self.first_content.entry(parent - 1).or_default() += &written,
            _ => self.out.insert(end_tag.start as usize, written),
        }
        Ok(())
    }

    /// Turns `<a/>` into `<a>content</a>`.
    fn fill_empty_element(&mut self, edge: u32, content: &str) {
        let tag = self.extent(edge);
        let name = match self.changes.renamed.get(&edge) {
            Some(label) => self.label_text(label),
            None => self.text[self.name_at(tag.start + "<".len())].into(),
        };
        self.out.replace(tag.end - "/>".len()..tag.end, format!(">{content}</{name}>"));
    }
}
