//! Decides which predicate a name means in each file of a program.
//!
//! A *module* is a file or a folder. It is *sealed* if it has an `export`, and *open* otherwise.
//! A module *has* a predicate if it defines it, exports its name, or imports a module that offers
//! it. An open module *offers* all that it has, and a sealed one only the names that it exports.
//! A module and an import that offers the predicate mean the same one, so their rules add up.
//!
//! A folder imports its files and exports what they export. The files see each other through a
//! *hub*: an open module without text that imports each of them, and that each of them imports.
//!
//! The *top level* is the root module if that is open, with all that it reaches through open
//! modules. These files have one namespace, which they share with the input's facts. A program
//! without `export` is all top level.

use super::vocabulary::is_released_fact;
use crate::base::ids::{Id, IdSet, id_type};
use rustc_hash::{FxHashMap, FxHashSet};

id_type! {
    /// A file or a folder of a program.
    ModuleId
}

/// A predicate's name and arity.
pub type Signature = (String, usize);

/// Predicates with one signature are the same if they are in the same namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    /// The rules of the top level, with the input's facts.
    TopLevel,
    /// The rules of some modules that the top level cannot see. The first of them stands for all.
    Private(ModuleId),
    /// The input's facts, without the top level's rules of that signature.
    Input,
}

#[derive(Clone, Debug)]
pub struct Module {
    /// The path, or a name such as `std:c`.
    pub name: String,
    pub is_built_in: bool,
    /// Empty if the module is open.
    exports: FxHashSet<String>,
    is_hub: bool,
    imports: Vec<ModuleId>,
    importers: Vec<ModuleId>,
}

impl Module {
    fn is_open(&self) -> bool {
        self.exports.is_empty()
    }

    fn passes_on(&self, name: &str) -> bool {
        self.is_open() || self.exports.contains(name)
    }
}

/// The import graph of a program. It may have cycles. The first module is the root.
#[derive(Clone, Debug, Default)]
pub struct Modules {
    modules: Vec<Module>,
    definers: FxHashMap<Signature, IdSet<ModuleId>>,
}

impl std::ops::Index<ModuleId> for Modules {
    type Output = Module;

    fn index(&self, module: ModuleId) -> &Module {
        &self.modules[module.index()]
    }
}

impl Modules {
    pub fn root() -> ModuleId {
        ModuleId::new(0)
    }

    pub fn add(&mut self, name: &str, is_built_in: bool) -> ModuleId {
        let (exports, imports, importers) = Default::default();
        self.modules.push(Module {
            name: name.into(),
            is_built_in,
            exports,
            is_hub: false,
            imports,
            importers,
        });
        ModuleId::new(self.modules.len() - 1)
    }

    pub fn add_import(&mut self, importer: ModuleId, imported: ModuleId) {
        self.modules[importer.index()].imports.push(imported);
        self.modules[imported.index()].importers.push(importer);
    }

    pub fn add_export(&mut self, module: ModuleId, name: &str) {
        self.modules[module.index()].exports.insert(name.into());
    }

    /// Makes `files` the content of `folder`. Their exports must have been added.
    pub fn link_folder(&mut self, folder: ModuleId, files: &[ModuleId]) {
        let hub = self.add("", false);
        self.modules[hub.index()].is_hub = true;
        for &file in files {
            self.add_import(folder, file);
            self.add_import(hub, file);
            self.add_import(file, hub);
            let exports = self[file].exports.clone();
            self.modules[folder.index()].exports.extend(exports);
        }
    }

    pub fn add_definition(&mut self, module: ModuleId, signature: Signature) {
        self.definers.entry(signature).or_default().insert(module);
    }

    /// The name of each predicate that has a rule, in no order.
    pub fn defined_names(&self) -> impl Iterator<Item = &str> {
        self.definers.keys().map(|(name, _)| name.as_str())
    }

    /// Where the predicate lives that `module` means by `signature`.
    pub fn namespace(&self, module: ModuleId, signature: &Signature) -> Namespace {
        let Some(definers) = self.definers.get(signature) else { return Namespace::TopLevel };
        let name = signature.0.as_str();
        let mut top_level = self.top_level();
        if top_level.contains(module) {
            return Namespace::TopLevel;
        }
        let holders = self.holders(name, definers);
        if self[Self::root()].exports.contains(name) {
            top_level.insert(Self::root());
        }

        // An open file may use a predicate of its importers without importing them. The other files of
        // its folder are not among those.
        let outward = reachable([module], |inner| {
            if self[inner].is_open() && !self[inner].is_hub {
                self[inner].importers.clone()
            } else {
                Vec::new()
            }
        });
        let holder = outward.into_iter().find(|&outer| top_level.contains(outer) || holders.contains(outer));
        let sharers = self.sharers(holder, name, &holders);
        if sharers.intersects(&top_level) {
            return Namespace::TopLevel;
        }
        if let Some(first) = sharers.intersection(definers).iter().next() {
            return Namespace::Private(first);
        }
        // No rule is in sight, so the name means facts. Rules for a released fact count everywhere.
        let is_redefined = self.sharers(top_level.iter(), name, &holders).intersects(definers);
        if is_redefined && !is_released_fact(name, signature.1) {
            Namespace::Input
        } else {
            Namespace::TopLevel
        }
    }

    /// Whether the predicate that `module` means by `signature` has a rule.
    pub fn sees_rule(&self, module: ModuleId, signature: &Signature) -> bool {
        let Some(definers) = self.definers.get(signature) else { return false };
        let namespace = self.namespace(module, signature);
        definers.iter().any(|definer| self.namespace(definer, signature) == namespace)
    }

    /// The nearest module among the direct and indirect imports of `user` that has rules for the
    /// predicate and keeps it private.
    pub fn hidden_by(&self, user: ModuleId, signature: &Signature) -> Option<&Module> {
        let (name, definers) = (signature.0.as_str(), self.definers.get(signature)?);
        let holders = self.holders(name, definers);
        let start = if self.top_level().contains(user) { Self::root() } else { user };
        let imports = reachable([start], |importer| self[importer].imports.clone());
        let hides = |module: &ModuleId| holders.contains(*module) && !self[*module].passes_on(name);
        imports.into_iter().skip(1).find(hides).map(|module| &self[module])
    }

    fn top_level(&self) -> IdSet<ModuleId> {
        let is_open = |module: &ModuleId| self[*module].is_open();
        let open_imports = |module| self[module].imports.iter().copied().filter(is_open).collect();
        reachable(Some(Self::root()).filter(is_open), open_imports).into_iter().collect()
    }

    /// The modules that have the predicate.
    fn holders(&self, name: &str, definers: &IdSet<ModuleId>) -> IdSet<ModuleId> {
        let all = (0..self.modules.len()).map(ModuleId::new);
        let exporters = all.filter(|&module| self[module].exports.contains(name));
        let offered_to =
            |module| if self[module].passes_on(name) { self[module].importers.clone() } else { Vec::new() };
        reachable(definers.iter().chain(exporters), offered_to).into_iter().collect()
    }

    /// The modules that are connected to `starts` by imports that offer the predicate.
    fn sharers(
        &self,
        starts: impl IntoIterator<Item = ModuleId>,
        name: &str,
        holders: &IdSet<ModuleId>,
    ) -> IdSet<ModuleId> {
        let offers = |module: ModuleId| holders.contains(module) && self[module].passes_on(name);
        let neighbours = |module: ModuleId| {
            let mut found: Vec<_> = self[module].imports.iter().copied().filter(|&id| offers(id)).collect();
            if offers(module) {
                found.extend(&self[module].importers);
            }
            found
        };
        reachable(starts, neighbours).into_iter().collect()
    }
}

/// `starts` and all that `successors` leads to from them, in breadth-first order.
fn reachable(
    starts: impl IntoIterator<Item = ModuleId>,
    successors: impl Fn(ModuleId) -> Vec<ModuleId>,
) -> Vec<ModuleId> {
    let mut seen = IdSet::default();
    let mut order: Vec<_> = starts.into_iter().filter(|&start| seen.insert(start)).collect();
    let mut visited = 0;
    while let Some(&module) = order.get(visited) {
        order.extend(successors(module).into_iter().filter(|&next| seen.insert(next)));
        visited += 1;
    }
    order
}
