//! Views: graphs that are computed from graphs.
//!
//! UnQL becomes UnCAL (`unql`), that becomes FUnCAL (`markers`), which is typed (`generations`) and
//! evaluated lazily (`machine`).

mod compare;
mod evaluate;
mod get;
#[cfg(test)]
mod properties;
mod put;
mod translate;
mod typing;

pub use get::{read_uncal, relabel_uncal};
pub use put::{Outcome, Refusal, statements};

use crate::base::diagnostic::{Error, Result, Source, nearest, quoted};
use crate::base::stack::deep;
use crate::format::read_source;
use crate::graph::{Graph, Level};
use crate::plan::{self, Compiled, Sources};
use crate::syntax::ast::{Declaration, Name};
use crate::syntax::view as syntax;
use crate::term::{Shape, Terms};
use evaluate::names;
use std::path::Path;
use translate::{markers, print, unql};
use typing::{code, generations};

/// Whether a name is one that `get` makes up.
pub fn is_generated(name: &str) -> bool {
    names::generated(name).is_some()
}

/// A stage of a view's translation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Recursions and markers, with no patterns left.
    Uncal,
    /// Functions and folds, with no markers left.
    Funcal,
}

/// A graph transformation in UnQL, UnCAL or FUnCAL. `docs/views.md` describes the languages.
///
/// ```
/// use allpaths::{Branches, Reader, View};
///
/// let read = |text| Reader::new().read_str("g.uncal", text).map(|mut graphs| graphs.remove(0));
/// let view = View::compile("select {name: $n} where {_*.person.name: $n} in $db")?;
/// let names = view.get(&read("{team: {person: {name: ada, age: 36}}}")?, Branches::Set)?;
/// assert_eq!(names.difference(&read("{name: ada}")?, Branches::Set)?, None);
/// # Ok::<(), allpaths::Error>(())
/// ```
pub struct View {
    sources: Sources,
    rules: Vec<Declaration>,
    views: Vec<(Name, syntax::View)>,
    chosen: usize,
}

/// A view that is ready to run on one input.
struct Translated {
    code: code::Code,
    program: Option<Compiled>,
}

impl View {
    /// Compiles one expression, or a pattern file's last `view` declaration. Imports are relative to the
    /// working directory.
    ///
    /// # Errors
    /// Faults of syntax, markers or types, with their places.
    pub fn compile(text: &str) -> Result<Self> {
        Self::new(Source::new("<view>", text), None, None)
    }

    /// Reads and compiles a file, or a built-in view such as `std:calls`.
    ///
    /// # Errors
    /// As for [`compile`](Self::compile), or if the file cannot be read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        match path.as_ref().to_str().filter(|name| name.starts_with("std:")) {
            Some(name) => Self::new(plan::pack_source(name)?, None, None),
            None => Self::new(read_source(path.as_ref())?, Some(path.as_ref()), None),
        }
    }

    /// Another `view` declaration of the same file.
    ///
    /// # Errors
    /// If there is none of that name, or it gives no graph.
    pub fn named(self, name: &str) -> Result<Self> {
        deep(|| self.choose(Some(name)))
    }

    pub(crate) fn new(source: Source, path: Option<&Path>, name: Option<&str>) -> Result<Self> {
        deep(|| Self::parse(source, path)?.choose(name))
    }

    fn parse(source: Source, path: Option<&Path>) -> Result<Self> {
        let (sources, declarations) = if crate::syntax::declares_views(&source.text) {
            Sources::load(source, path)?
        } else {
            Sources::of_view(source)?
        };
        let (mut rules, mut views) = (Vec::new(), Vec::<(Name, syntax::View)>::new());
        for declaration in declarations {
            match declaration {
                Declaration::View { name, .. } if views.iter().any(|own| own.0.text == name.text) => {
                    return Err(sources.error(vec![crate::base::diagnostic::Fault::new(
                        name.span,
                        format!("there already is a view named {}", quoted(&name.text)),
                    )]));
                }
                Declaration::View { name, body, .. } => views.push((name, body)),
                Declaration::Rule { .. } => rules.push(declaration),
                _ => {}
            }
        }
        Ok(Self { sources, rules, views, chosen: 0 })
    }

    fn choose(mut self, name: Option<&str>) -> Result<Self> {
        let is_chosen =
            |own: &(Name, _)| name.map_or(self.sources.is_in_root(own.0.span), |name| own.0.text == name);
        self.chosen = self.views.iter().rposition(is_chosen).ok_or_else(|| {
            let near = name.and_then(|name| nearest(name, self.views.iter().map(|own| own.0.text.as_str())));
            let error = Error::input(name.map_or("this file has no view".into(), |name| {
                format!("there is no view named {}", quoted(name))
            }));
            error.hint(near.map_or("a view is one expression, or `view name: expression.`".into(), |near| {
                format!("did you mean `{near}`?")
            }))
        })?;
        self.translate(None, &mut Terms::default())?;
        Ok(self)
    }

    /// The view as far as a stage. Which atoms ask for more than a label depends on the input.
    fn stage(&self, graph: Option<&Graph>, stage: Stage) -> Result<syntax::View> {
        let has_rule = |name: &str, arity| {
            self.rules.iter().any(|rule| matches!(rule, Declaration::Rule { head, .. } if head.name == name && head.arguments.len() == arity))
        };
        // By functor and arity: how many edges have such a label.
        let mut labels = rustc_hash::FxHashMap::<_, usize>::default();
        for (terms, row) in
            graph.iter().flat_map(|graph| graph.facts.labels.iter().map(|row| (&graph.terms, row)))
        {
            let key = if let Shape::Compound(functor, parts) = terms.shape(row[1]) {
                (functor, parts.len())
            } else {
                (row[1], 0)
            };
            *labels.entry(key).or_default() += 1;
        }
        let is_fact = |name: &str, arity| {
            let Some((graph, name)) =
                graph.and_then(|graph| Some((graph, graph.terms.find(Shape::Symbol(name))?)))
            else {
                return false;
            };
            let rows = |level| graph.facts.get(name, arity, level).map_or(0, |rows| rows.len());
            rows(Level::Graph) + rows(Level::Node) > 0
                || rows(Level::Edge) > labels.get(&(name, arity)).copied().unwrap_or(0)
        };
        let mut prefix = "t_".to_owned();
        while self
            .sources
            .texts()
            .any(|text| ["$", "&"].iter().any(|sigil| text.contains(&format!("{sigil}{prefix}"))))
        {
            prefix.insert(0, 't');
        }
        let translated = unql::Translator::new(
            &self.views,
            &has_rule,
            &is_fact,
            prefix.clone(),
            self.sources.texts().map(str::len).sum(),
        )
        .whole(&self.views[self.chosen].1);
        let lowered = translated
            .and_then(|uncal| if stage == Stage::Uncal { Ok(uncal) } else { markers::lower(&uncal, prefix) });
        lowered.map_err(|fault| self.sources.error(vec![fault]))
    }

    fn translate(&self, graph: Option<&Graph>, terms: &mut Terms) -> Result<Translated> {
        let fail = |fault| self.sources.error(vec![fault]);
        let mut code = code::compile(&mut self.stage(graph, Stage::Funcal)?, terms).map_err(fail)?;
        code.is_lazy = generations::infer(&code).map_err(fail)?;
        let declarations = || self.rules.iter().chain(&code.queries).cloned().collect();
        let program = (!code.queries.is_empty())
            .then(|| plan::assemble(self.sources.clone(), declarations()))
            .transpose()?;
        Ok(Translated { code, program })
    }

    /// A stage as text that runs again, after the file's rules if it needs them. Without the `graph` that it
    /// is for, a step of a pattern is taken to ask for a label, and never for another fact.
    ///
    /// # Errors
    /// If the view's conditions do not suit the graph.
    pub fn emit(&self, stage: Stage, graph: Option<&Graph>) -> Result<String> {
        let text =
            deep(|| Ok(print::Printer { sources: &self.sources }.view(&self.stage(graph, stage)?, 0)))?;
        if self.rules.is_empty()
            || deep(|| Ok(self.translate(graph, &mut Terms::default())?.program.is_none()))?
        {
            return Ok(text + "\n");
        }
        let (file, name) = (
            self.sources.texts().next().unwrap_or_default().trim_end(),
            format!("{} emitted", self.views[self.chosen].0.text),
        );
        let stop = if crate::syntax::words(file).filter(|word| !word.is_empty()).last() == Some(".") {
            ""
        } else {
            "\n."
        };
        Ok(format!("{file}{stop}\n\nview {}: {text}.\n", crate::Term::from(name)))
    }
}

impl std::fmt::Debug for View {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "View({:?})", self.views[self.chosen].0.text)
    }
}
