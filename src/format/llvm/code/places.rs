//! Names globals and fields, and works out which field an address points to.

use super::types::{Class, Struct, Type};
use crate::base::ids::Id;
use crate::graph::code::{Access, Field, FieldId, GlobalId, Names};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// What the spelling of an address says about the memory there.
#[derive(Clone, Debug)]
pub struct Place {
    /// The innermost field that holds the whole of `ty`.
    pub field: FieldId,
    pub ty: Type,
    /// How many bytes into `ty` the address is.
    pub offset: i64,
}

impl Place {
    pub fn plain(ty: Type) -> Self {
        Self { field: FieldId::PLAIN, ty, offset: 0 }
    }
}

/// What the indices of a `getelementptr` or an `extractvalue` select.
pub struct Selection {
    pub place: Place,
    /// The bytes that the constant indices add.
    pub offset: i64,
    /// For each other index: its position, and the bytes that it counts in.
    pub scales: SmallVec<[(usize, i64); 2]>,
}

/// [`Names`] while they are being collected.
#[derive(Default)]
pub struct NameTable {
    pub names: Names,
    globals: FxHashMap<String, GlobalId>,
    fields: FxHashMap<Field, FieldId>,
}

impl NameTable {
    pub fn global(&mut self, name: &str) -> GlobalId {
        if let Some(&known) = self.globals.get(name) {
            return known;
        }
        let id = GlobalId::new(self.names.globals.len());
        self.names.globals.push(name.to_owned());
        self.globals.insert(name.to_owned(), id);
        id
    }

    fn field(&mut self, field: Field) -> FieldId {
        *self.fields.entry(field).or_insert_with_key(|field| {
            self.names.fields.push(field.clone());
            FieldId::new(self.names.fields.len())
        })
    }

    /// The field of the member at this offset, if the structure gives its members fields.
    pub fn member(&mut self, structure: &Struct, offset: i64) -> Option<FieldId> {
        Some(self.field(Field::Member(structure.name.clone()?, offset.try_into().ok()?)))
    }

    pub fn place_of_global(&mut self, global: GlobalId, ty: Type) -> Place {
        let is_scalar = ty.is_known() && !ty.innermost_element().is_aggregate();
        Place {
            field: if is_scalar { self.field(Field::Global(global)) } else { FieldId::PLAIN },
            ty,
            offset: 0,
        }
    }

    /// The field of the scalar that lies at a place. A union's type does not say what it holds.
    fn scalar_field(&mut self, place: &Place) -> FieldId {
        let (mut ty, mut offset, mut innermost) = (&place.ty, place.offset, None);
        loop {
            match &ty.class {
                Class::Array(element) => {
                    (ty, offset) = (element, offset.checked_rem(element.size).unwrap_or(0))
                }
                Class::Struct(structure) if !structure.is_union => {
                    let before = structure.members.partition_point(|member| member.0 <= offset);
                    let Some((start, member)) = structure.members[..before].last() else { break };
                    if structure.name.is_some() {
                        innermost = Some((structure, *start));
                    }
                    (ty, offset) = (member, offset - start);
                }
                _ => break,
            }
        }
        innermost.and_then(|(structure, start)| self.member(structure, start)).unwrap_or(place.field)
    }

    /// How a scalar of this type is read or written at a place.
    pub fn access(&mut self, place: &Place, ty: &Type) -> Access {
        Access { size: ty.access_size(), field: self.scalar_field(place) }
    }

    /// The field that an address is spelled as. That of a structure is not that of its first member.
    pub fn spelled_field(&mut self, place: &Place) -> FieldId {
        if place.offset == 0 { place.field } else { self.scalar_field(place) }
    }

    /// Follows the indices of a `getelementptr` on `source` from `base`. An index is `None` if it is
    /// not constant. The result is `None` if the indices do not fit the type.
    pub fn select(
        &mut self,
        base: &Place,
        source: &Type,
        indices: impl Iterator<Item = Option<i64>>,
    ) -> Option<Selection> {
        let (mut ty, mut offset, mut scales, mut member_field) = (source, 0i64, SmallVec::new(), None);
        for (position, index) in indices.enumerate() {
            match &ty.class {
                Class::Unknown => return None,
                _ if position == 0 => {}
                Class::Array(element) => ty = element,
                Class::Struct(structure) => {
                    let (start, member) = structure.members.get(usize::try_from(index?).ok()?)?;
                    member_field = self.member(structure, *start).or(member_field);
                    (ty, offset) = (member, offset.wrapping_add(*start));
                    continue;
                }
                _ => return None,
            }
            match index {
                Some(index) => offset = offset.wrapping_add(index.wrapping_mul(ty.size)),
                None => scales.push((position, ty.size)),
            }
        }
        let within_base = base.offset.wrapping_add(offset);
        let place = if let Some(field) = member_field {
            Place { field, ty: ty.clone(), offset: 0 }
        } else if scales.is_empty() && base.ty.is_aggregate() && (0..base.ty.size).contains(&within_base) {
            Place { offset: within_base, ..base.clone() }
        } else if ty.innermost_element().is_aggregate() {
            Place { field: base.field, ty: ty.clone(), offset: 0 }
        } else if scales.is_empty() && matches!(base.ty.class, Class::Struct(_)) {
            // It has left the structure, as the address of a member's container does.
            Place::plain(ty.clone())
        } else {
            Place { field: self.scalar_field(base), ty: ty.clone(), offset: 0 }
        };
        Some(Selection { place, offset, scales })
    }
}
