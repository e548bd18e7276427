//! Gives every global and every field one id for the whole program.
//!
//! A name means its own file's definition, else the only one that other files export. With none or
//! several, it is something outside the program.

use super::{File, Function, FunctionId, Global, Linked, from_facts};
use crate::base::diagnostic::{Diagnostic, Error, quoted};
use crate::base::ids::Id;
use crate::base::parallel::map_in_parallel;
use crate::graph::code::{Code, Data, Definition, Expr, Field, FieldId, GlobalId, Linkage, Names, Op};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Default)]
pub struct NameTable {
    /// By file, what it defines.
    defined: Vec<FxHashMap<String, GlobalId>>,
    /// What a name means in a file that does not define it.
    imported: FxHashMap<String, GlobalId>,
}

impl NameTable {
    pub fn find(&self, file: usize, name: &str) -> Option<GlobalId> {
        self.defined[file].get(name).or_else(|| self.imported.get(name)).copied()
    }
}

/// A definition that other files can see.
struct Export {
    file: usize,
    global: GlobalId,
    linkage: Linkage,
}

#[derive(Default)]
struct Linker {
    names: NameTable,
    globals: Vec<Global>,
    exports: BTreeMap<String, Vec<Export>>,
    fields: FxHashMap<Field, FieldId>,
}

/// The program's ids for those of one function or one file's data.
struct Relocation {
    globals: Vec<GlobalId>,
    fields: Vec<FieldId>,
}

/// The program without its call graph, and the definitions of its global variables.
pub fn link(files: Vec<File>) -> (Linked, Vec<Definition>) {
    let file_names: Vec<_> = files.iter().map(|file| file.name.clone()).collect();
    let mut functions = functions_in_order(files);
    let mut data: Vec<(usize, Arc<Data>)> = Vec::new();
    for function in &mut functions {
        let shared = function.code.data.take();
        if let Some(shared) = shared.filter(|new| data.last().is_none_or(|(_, old)| !Arc::ptr_eq(old, new))) {
            data.push((function.given_at.0, shared));
        }
    }

    let mut linker = Linker::default();
    linker.names.defined.resize(file_names.len(), FxHashMap::default());
    for (index, function) in functions.iter_mut().enumerate() {
        function.global = linker.define(function.given_at.0, function.graph.name(), function.code.linkage);
        linker.globals[function.global.index()].function.get_or_insert(FunctionId::new(index));
    }
    data.iter().for_each(|(file, data)| linker.define_data(*file, data));
    let warnings = linker.choose_exports(&file_names);

    let relocations: Vec<_> = (functions.iter_mut())
        .map(|function| linker.relocation(function.given_at.0, &std::mem::take(&mut function.code.names)))
        .collect();
    map_in_parallel(functions.iter_mut().zip(relocations), |(function, ids)| ids.apply(&mut function.code));
    let mut definitions = Vec::new();
    for (file, data) in &data {
        let ids = linker.relocation(*file, &data.names);
        definitions.extend(data.definitions.iter().map(|definition| ids.definition(definition)));
    }
    linker.give_fields_to_variables(&definitions);

    let Linker { names, globals, fields, .. } = linker;
    let (structures, footprints) = (structures(&fields), Vec::new());
    (Linked { files: file_names, functions, globals, footprints, structures, warnings, names }, definitions)
}

/// By field: a number that the members of one structure type share.
fn structures(fields: &FxHashMap<Field, FieldId>) -> Vec<Option<u32>> {
    let (mut structures, mut numbers) = (vec![None; fields.len() + 1], FxHashMap::default());
    for (field, id) in fields {
        if let Field::Member(structure, _) = field {
            structures[id.index()] = Some(*numbers.entry(structure).or_insert(id.index() as u32));
        }
    }
    structures
}

fn functions_in_order(files: Vec<File>) -> Vec<Function> {
    let mut files: Vec<_> = files.into_iter().enumerate().collect();
    files.sort_by(|(_, a), (_, b)| a.name.cmp(&b.name));
    let graphs: Vec<_> = (files.into_iter())
        .flat_map(|(file, File { graphs, .. })| {
            graphs.into_iter().enumerate().map(move |(index, graph)| ((file, index), graph))
        })
        .collect();
    let function = |(given_at, mut graph): (_, crate::graph::Graph)| {
        let code = graph.code.take().map_or_else(|| from_facts::code(&graph), |code| *code);
        let (callers, callees, pointees, blocks) = Default::default();
        let global = GlobalId::new(0);
        Function { given_at, graph, code, global, callers, callees, is_root: false, pointees, blocks }
    };
    map_in_parallel(graphs, function)
}

impl Linker {
    fn new_global(&mut self, name: &str) -> GlobalId {
        self.globals.push(Global { name: name.into(), ..Global::default() });
        GlobalId::new(self.globals.len() - 1)
    }

    fn define(&mut self, file: usize, name: &str, linkage: Linkage) -> GlobalId {
        let global = self.new_global(name);
        self.names.defined[file].entry(name.into()).or_insert(global);
        if linkage != Linkage::Internal {
            self.exports.entry(name.into()).or_default().push(Export { file, global, linkage });
        }
        global
    }

    /// A variable that several files may define alike is one variable.
    fn define_data(&mut self, file: usize, data: &Data) {
        for definition in &data.definitions {
            let name = &data.names.globals[definition.global.index()];
            self.define(file, name, definition.linkage);
            if definition.linkage == Linkage::Shared {
                self.names.defined[file].remove(name);
            }
        }
    }

    /// Settles what each exported name means elsewhere, and warns of those that are ambiguous.
    fn choose_exports(&mut self, files: &[String]) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for (name, exports) in std::mem::take(&mut self.exports) {
            let strong: Vec<_> =
                exports.iter().filter(|export| export.linkage == Linkage::Exported).collect();
            if let [first, second, rest @ ..] = &strong[..] {
                let more = if rest.is_empty() { String::new() } else { format!(", and {} more", rest.len()) };
                let (name, first, second) = (quoted(&name), &files[first.file], &files[second.file]);
                let warning = Error::input(format!("{name} is defined in {first}, in {second}{more}"))
                    .hint("each of these files uses its own; for all others it is outside the program");
                warnings.push(warning.diagnostics()[0].clone().into_warning());
            } else {
                let chosen = strong.first().copied().unwrap_or(&exports[0]);
                self.names.imported.insert(name, chosen.global);
            }
        }
        warnings
    }

    fn resolve(&mut self, file: usize, name: &str) -> GlobalId {
        self.names.find(file, name).unwrap_or_else(|| {
            let outside = self.new_global(name);
            self.names.imported.insert(name.into(), outside);
            outside
        })
    }

    fn field(&mut self, field: Field) -> FieldId {
        let next = FieldId::new(self.fields.len() + 1);
        *self.fields.entry(field).or_insert(next)
    }

    fn relocation(&mut self, file: usize, names: &Names) -> Relocation {
        let globals: Vec<_> = names.globals.iter().map(|name| self.resolve(file, name)).collect();
        let mut fields = vec![FieldId::PLAIN];
        fields.extend(names.fields.iter().map(|field| match field {
            Field::Global(global) => self.field(Field::Global(globals[global.index()])),
            member => self.field(member.clone()),
        }));
        Relocation { globals, fields }
    }

    fn give_fields_to_variables(&mut self, definitions: &[Definition]) {
        let mut is_variable: Vec<_> = self.globals.iter().map(|global| global.function.is_none()).collect();
        for definition in definitions.iter().filter(|definition| definition.is_constant) {
            is_variable[definition.global.index()] = false;
        }
        for index in (0..is_variable.len()).filter(|&index| is_variable[index]) {
            self.globals[index].field = Some(self.field(Field::Global(GlobalId::new(index))));
        }
    }
}

impl Relocation {
    fn apply(&self, code: &mut Code) {
        let relocate = |field: &mut FieldId| *field = self.fields[field.index()];
        for expr in &mut code.exprs {
            match expr {
                Expr::Global(global) => *global = self.globals[global.index()],
                Expr::Offset(_, _, field) => relocate(field),
                Expr::Load(_, access) => relocate(&mut access.field),
                _ => {}
            }
        }
        for op in &mut code.ops {
            match op {
                Op::Store { access, .. } => relocate(&mut access.field),
                Op::Copy { field, .. } | Op::Fill { field, .. } => relocate(field),
                Op::Call(call) => {
                    call.arguments.iter_mut().for_each(|argument| relocate(&mut argument.field))
                }
                _ => {}
            }
        }
    }

    fn definition(&self, definition: &Definition) -> Definition {
        let mut linked = Definition { global: self.globals[definition.global.index()], ..definition.clone() };
        for cell in &mut linked.cells {
            cell.address = cell.address.map(|global| self.globals[global.index()]);
            cell.access.field = self.fields[cell.access.field.index()];
        }
        linked.cells.sort_by_key(|cell| cell.offset);
        linked
    }
}
