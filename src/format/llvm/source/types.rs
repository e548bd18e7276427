//! The types that the source declares, read from debug info, and how C spells them.
//!
//! Malformed metadata may make a type contain itself, so every walk over types is bounded.

use crate::base::ids::{Id, id_type};
use crate::format::llvm::debug::{Metadata, MetadataId};
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

id_type! {
    /// A place in [`SourceTypes`].
    TypeId
}

/// How many types one walk visits at most.
pub const LONGEST_WALK: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Scalar {
    Signed,
    Unsigned,
    Float,
}

pub enum SourceType {
    /// `void`, or what is not understood.
    Void,
    /// A basic type or an enumeration, with its size in bits.
    Scalar {
        spelling: String,
        bits: u64,
        class: Scalar,
    },
    Typedef(String, TypeId),
    Qualified(&'static str, TypeId),
    /// With `*`, `&` or `&&`.
    Pointer(&'static str, TypeId),
    Array(TypeId, Option<u64>),
    Record(Record),
    /// The result and the parameters.
    Function(Vec<TypeId>),
}

/// A structure, a class or a union.
pub struct Record {
    /// Without its scope and its template arguments. It is empty if the record has none.
    pub tag: String,
    spelling: String,
    pub bits: u64,
    pub is_union: bool,
    pub members: Vec<Member>,
}

pub struct Member {
    /// An anonymous structure or union has none, nor has a base class or a virtual table's pointer.
    pub name: Option<String>,
    pub ty: TypeId,
    /// In bits, as are the next two.
    pub offset: u64,
    pub bits: u64,
    /// For a bit-field: the offset of the integer that holds it.
    pub storage: Option<u64>,
}

pub struct SourceTypes {
    types: Vec<SourceType>,
    spellings: Vec<OnceLock<String>>,
    ids: FxHashMap<MetadataId, TypeId>,
    /// The records by their tags, and the other types by their names.
    by_name: FxHashMap<String, Vec<TypeId>>,
}

const VOID: TypeId = TypeId(0);

impl SourceTypes {
    pub fn new(text: &str, metadata: &Metadata) -> Self {
        let kinds = ["DIBasicType", "DIDerivedType", "DICompositeType", "DISubroutineType"];
        let nodes: Vec<_> = kinds.iter().flat_map(|kind| metadata.nodes_of_kind(kind)).collect();
        let ids = nodes.iter().zip(1..).map(|(&node, index)| (node, TypeId::new(index))).collect();
        let mut units = metadata.nodes_of_kind("DICompileUnit");
        let is_c = |unit| {
            let language =
                metadata.field(text, unit, "language").or(metadata.field(text, unit, "sourceLanguageName"));
            language.is_some_and(|language| language.contains("_C") && !language.contains("plus"))
        };
        let types = (0..=nodes.len()).map(|_| SourceType::Void).collect();
        let mut reader = TypeReader { text, metadata, ids, types, is_c: units.next().is_none_or(is_c) };
        for (index, &node) in nodes.iter().enumerate() {
            reader.types[index + 1] = reader.read(node);
        }

        let TypeReader { types, ids, .. } = reader;
        let mut by_name = FxHashMap::<_, Vec<_>>::default();
        for (index, ty) in types.iter().enumerate() {
            if let SourceType::Typedef(name, _) | SourceType::Record(Record { tag: name, .. }) = ty {
                by_name.entry(name.clone()).or_default().push(TypeId::new(index));
            }
        }
        Self { spellings: types.iter().map(|_| OnceLock::new()).collect(), types, ids, by_name }
    }

    pub fn of_node(&self, node: MetadataId) -> Option<TypeId> {
        self.ids.get(&node).copied()
    }

    /// The records with this tag, and the typedefs with this name.
    pub fn named(&self, name: &str) -> &[TypeId] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn is_typedef(&self, ty: TypeId) -> bool {
        matches!(self.types[ty.index()], SourceType::Typedef(..))
    }

    /// The type behind any typedefs and qualifiers.
    pub fn resolved(&self, mut ty: TypeId) -> &SourceType {
        for _ in 0..LONGEST_WALK {
            match &self.types[ty.index()] {
                SourceType::Typedef(_, base) | SourceType::Qualified(_, base) => ty = *base,
                other => return other,
            }
        }
        &SourceType::Void
    }

    pub fn pointee(&self, ty: TypeId) -> Option<TypeId> {
        if let SourceType::Pointer(_, base) = self.resolved(ty) { Some(*base) } else { None }
    }

    /// The result of a function, or of the one that a pointer points to.
    pub fn result(&self, ty: TypeId) -> Option<TypeId> {
        let SourceType::Function(parts) = self.resolved(self.pointee(ty).unwrap_or(ty)) else { return None };
        parts.first().copied()
    }

    pub fn bits(&self, mut ty: TypeId, pointer_bits: u64) -> Option<u64> {
        let mut elements = 1u64;
        for _ in 0..LONGEST_WALK {
            match self.resolved(ty) {
                SourceType::Array(element, count) => {
                    (ty, elements) = (*element, elements.checked_mul((*count)?)?)
                }
                SourceType::Scalar { bits, .. } | SourceType::Record(Record { bits, .. }) => {
                    return elements.checked_mul(*bits);
                }
                SourceType::Pointer(..) => return elements.checked_mul(pointer_bits),
                _ => break,
            }
        }
        None
    }

    /// As in a cast: `const char *`, `int (*)(void *)`.
    pub fn spelling(&self, ty: TypeId) -> &str {
        self.spellings[ty.index()].get_or_init(|| self.spell(ty, String::new(), &mut { LONGEST_WALK }))
    }

    pub fn spelling_of_pointer(&self, pointee: TypeId) -> String {
        self.spell(pointee, self.pointer_declarator("*", pointee, ""), &mut { LONGEST_WALK })
    }

    fn pointer_declarator(&self, sign: &str, pointee: TypeId, inner: &str) -> String {
        let binds_tighter =
            matches!(self.types[pointee.index()], SourceType::Array(..) | SourceType::Function(_));
        if binds_tighter { format!("({sign}{inner})") } else { format!("{sign}{inner}") }
    }

    /// `declarator` is what the types around this one have written so far.
    fn spell(&self, ty: TypeId, declarator: String, fuel: &mut usize) -> String {
        let Some(less) = fuel.checked_sub(1) else { return "…".into() };
        *fuel = less;
        let before_declarator = |word: &str| {
            let space = if declarator.is_empty() || declarator.starts_with('[') { "" } else { " " };
            format!("{word}{space}{declarator}")
        };
        match &self.types[ty.index()] {
            SourceType::Void => before_declarator("void"),
            SourceType::Scalar { spelling, .. }
            | SourceType::Typedef(spelling, _)
            | SourceType::Record(Record { spelling, .. }) => before_declarator(spelling),
            SourceType::Qualified(word, base) if self.is_written_as_pointer(*base) => {
                self.spell(*base, before_declarator(word), fuel)
            }
            SourceType::Qualified(word, base) => format!("{word} {}", self.spell(*base, declarator, fuel)),
            SourceType::Pointer(sign, base) => {
                self.spell(*base, self.pointer_declarator(sign, *base, &declarator), fuel)
            }
            SourceType::Array(element, count) => {
                let count = count.map(|count| count.to_string()).unwrap_or_default();
                self.spell(*element, format!("{declarator}[{count}]"), fuel)
            }
            SourceType::Function(parts) => {
                let parameter = |&ty: &TypeId| {
                    if ty == VOID { "...".into() } else { self.spell(ty, String::new(), fuel) }
                };
                let parameters: Vec<_> = parts.iter().skip(1).map(parameter).collect();
                let list = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
                self.spell(parts.first().copied().unwrap_or(VOID), format!("{declarator}({list})"), fuel)
            }
        }
    }

    fn is_written_as_pointer(&self, ty: TypeId) -> bool {
        let unqualified = |ty: &TypeId| match self.types[ty.index()] {
            SourceType::Qualified(_, base) => Some(base),
            _ => None,
        };
        let last = std::iter::successors(Some(ty), unqualified).take(LONGEST_WALK).last().unwrap_or(ty);
        matches!(self.types[last.index()], SourceType::Pointer(..))
    }
}

struct TypeReader<'a> {
    text: &'a str,
    metadata: &'a Metadata,
    ids: FxHashMap<MetadataId, TypeId>,
    /// Those of the nodes come first, and then the inner dimensions of arrays.
    types: Vec<SourceType>,
    is_c: bool,
}

impl<'a> TypeReader<'a> {
    fn field(&self, node: MetadataId, key: &str) -> &'a str {
        self.metadata.field(self.text, node, key).unwrap_or_default()
    }

    fn number(&self, node: MetadataId, key: &str) -> Option<u64> {
        self.field(node, key).trim_start_matches("i64 ").parse().ok()
    }

    fn id(&self, node: Option<MetadataId>) -> TypeId {
        node.and_then(|node| self.ids.get(&node).copied()).unwrap_or(VOID)
    }

    fn base(&self, node: MetadataId) -> TypeId {
        self.id(self.metadata.follow(self.text, node, "baseType"))
    }

    fn list(&self, node: MetadataId, key: &str) -> Vec<Option<MetadataId>> {
        self.metadata
            .follow(self.text, node, key)
            .map(|list| self.metadata.list(self.text, list))
            .unwrap_or_default()
    }

    /// In C, the name after its keyword. In other languages, the name after its namespaces and classes.
    fn spelling(&self, node: MetadataId, keyword: &str) -> String {
        let name = |node| self.metadata.name(self.text, node);
        let own = name(node).unwrap_or("{…}".into());
        if self.is_c {
            return format!("{keyword} {own}").trim_start().into();
        }
        let scopes =
            std::iter::successors(Some(node), |&node| self.metadata.follow(self.text, node, "scope"));
        let is_named_scope = |&scope: &MetadataId| self.field(scope, "spFlags").is_empty();
        let scopes = scopes.skip(1).take(LONGEST_WALK).take_while(is_named_scope);
        let written = scopes.filter(|&scope| self.field(scope, "exportSymbols") != "true").filter_map(name);
        written.fold(own.into(), |inner, scope| format!("{scope}::{inner}"))
    }

    fn read(&mut self, node: MetadataId) -> SourceType {
        let bits = || self.number(node, "size").unwrap_or(0);
        match self.field(node, "tag").trim_start_matches("DW_TAG_") {
            "member" | "inheritance" => SourceType::Void,
            "typedef" => SourceType::Typedef(self.spelling(node, ""), self.base(node)),
            "const_type" => SourceType::Qualified("const", self.base(node)),
            "volatile_type" => SourceType::Qualified("volatile", self.base(node)),
            "restrict_type" => SourceType::Qualified("restrict", self.base(node)),
            "atomic_type" => SourceType::Qualified("_Atomic", self.base(node)),
            "pointer_type" => SourceType::Pointer("*", self.base(node)),
            "reference_type" => SourceType::Pointer("&", self.base(node)),
            "rvalue_reference_type" => SourceType::Pointer("&&", self.base(node)),
            "array_type" => self.array(node),
            "structure_type" => self.record(node, "struct"),
            "class_type" => self.record(node, "class"),
            "union_type" => self.record(node, "union"),
            "enumeration_type" => SourceType::Scalar {
                spelling: self.spelling(node, "enum"),
                bits: bits(),
                class: Scalar::Signed,
            },
            _ => {
                let class = match self.field(node, "encoding").trim_start_matches("DW_ATE_") {
                    "" if self.field(node, "types").is_empty() => return SourceType::Void,
                    "" => {
                        return SourceType::Function(
                            self.list(node, "types").into_iter().map(|ty| self.id(ty)).collect(),
                        );
                    }
                    "signed" | "signed_char" => Scalar::Signed,
                    "float" | "complex_float" => Scalar::Float,
                    _ => Scalar::Unsigned,
                };
                SourceType::Scalar { spelling: self.spelling(node, ""), bits: bits(), class }
            }
        }
    }

    fn array(&mut self, node: MetadataId) -> SourceType {
        let counts: Vec<_> =
            self.list(node, "elements").into_iter().map(|range| self.number(range?, "count")).collect();
        let mut element = self.base(node);
        for &count in counts.iter().skip(1).rev() {
            self.types.push(SourceType::Array(element, count));
            element = TypeId::new(self.types.len() - 1);
        }
        SourceType::Array(element, counts.first().copied().flatten())
    }

    fn record(&self, node: MetadataId, keyword: &str) -> SourceType {
        let member = |node: MetadataId| {
            let (tag, flags) = (self.field(node, "tag"), self.field(node, "flags"));
            let has_room =
                matches!(tag, "DW_TAG_member" | "DW_TAG_inheritance") && !flags.contains("StaticMember");
            has_room.then(|| Member {
                name: self
                    .metadata
                    .name(self.text, node)
                    .filter(|_| !flags.contains("Artificial"))
                    .map(Into::into),
                ty: self.base(node),
                offset: self.number(node, "offset").unwrap_or(0),
                bits: self.number(node, "size").unwrap_or(0),
                storage: flags.contains("BitField").then(|| self.number(node, "extraData").unwrap_or(0)),
            })
        };
        let name = self.metadata.name(self.text, node).unwrap_or_default();
        SourceType::Record(Record {
            tag: name.split('<').next().unwrap_or_default().into(),
            spelling: self.spelling(node, keyword),
            bits: self.number(node, "size").unwrap_or(0),
            is_union: keyword == "union",
            members: self.list(node, "elements").into_iter().flatten().filter_map(member).collect(),
        })
    }
}
