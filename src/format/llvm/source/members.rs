//! Finds the member or element that an address selects.
//!
//! Members are found by their offsets, since the IR's numbers also count padding and bit-field storage.
//! The IR has no instruction for a member of a union, nor for the first member of a global. There the
//! type of the access says how far to go: the object is *narrowed* to the part that has that layout.

use super::describe::{Describer, ExpressionId, Kind};
use super::types::{LONGEST_WALK, Member, Record, Scalar, SourceType, TypeId};
use crate::format::llvm::code::types::{Class, Type};
use crate::format::llvm::instruction::Value;
use crate::format::llvm::lexer::Name;
use crate::term::TermId;
use smallvec::SmallVec;

impl<'a> Describer<'a, '_> {
    /// The address that `getelementptr ty, operands` computes, whose term is `address`.
    pub fn selected(
        &mut self,
        operands: &[Value],
        ty: &'a str,
        address: TermId,
        result: Option<Name>,
    ) -> ExpressionId {
        let (pointer, mut layout) = (self.value(operands[0]), self.layout(ty));
        let Some(&first) = operands.get(1) else { return pointer };
        let whole = self.object(pointer);
        if ty == "i8"
            && let Some(member) = self.integer(first).and_then(|bytes| self.at_byte(whole, bytes, address))
        {
            return self.add(address, Kind::Address(member), None);
        }
        let mut object =
            self.narrowed(whole, &layout).unwrap_or_else(|| self.reinterpreted(whole, &layout, ty));
        if operands.len() == 2 || self.integer(first) != Some(0) {
            let (term, index) = (self.object_term(operands, 2, ty, address), Some(self.operand(first)));
            object = self.add(term, Kind::Element { of: pointer, index }, self[object].ty);
        }
        for (count, &index) in (3..).zip(&operands[2..]) {
            let term = self.object_term(operands, count, ty, address);
            let member = match (&layout.class, self.integer(index)) {
                (Class::Struct(structure), Some(number)) => structure.members.get(number as usize).cloned(),
                _ => None,
            };
            (object, layout) = match (member, &layout.class) {
                (Some((offset, inner)), _) => {
                    (self.member_at(object, offset as u64 * 8, &inner, term, result), inner)
                }
                (None, Class::Array(inner)) => {
                    let index = (self.integer(index) != Some(0)).then(|| self.operand(index));
                    (self.element(object, index, term), Type::clone(inner))
                }
                _ => (self.add(term, Kind::Other, None), Type::default()),
            };
        }
        self.add(address, Kind::Address(object), None)
    }

    /// The term of the object that the first `count` operands of a `getelementptr` select.
    fn object_term(&mut self, operands: &[Value], count: usize, ty: &str, mut address: TermId) -> TermId {
        if count < operands.len() {
            let mut parts: Vec<_> =
                operands[..count].iter().map(|&part| self.expressions.expanded(part, self.terms)).collect();
            parts.push(self.terms.symbol(ty));
            let stays = operands[1..count].iter().all(|&index| self.integer(index) == Some(0));
            address = if stays { parts[0] } else { self.terms.compound("gep", &parts) };
        }
        self.terms.compound("load", &[address])
    }

    fn type_of(&self, object: ExpressionId) -> &'a SourceType {
        self[object].ty.map_or(&SourceType::Void, |ty| self.module.types.resolved(ty))
    }

    pub fn is_array(&self, object: ExpressionId) -> bool {
        matches!(self.type_of(object), SourceType::Array(..))
    }

    pub fn is_record(&self, object: ExpressionId) -> bool {
        matches!(self.type_of(object), SourceType::Record(_))
    }

    pub fn bits_of(&self, ty: TypeId) -> Option<u64> {
        self.module.types.bits(ty, 8 * self.module.layouts.pointer.size as u64)
    }

    fn element(&mut self, array: ExpressionId, index: Option<ExpressionId>, term: TermId) -> ExpressionId {
        let ty = if let SourceType::Array(element, _) = self.type_of(array) { Some(*element) } else { None };
        self.add(term, Kind::Element { of: array, index }, ty)
    }

    fn member(
        &mut self,
        owner: ExpressionId,
        record: &'a Record,
        member: &'a Member,
        term: TermId,
    ) -> ExpressionId {
        match member.storage {
            Some(offset) => self.add(term, Kind::BitStorage { owner, record, offset }, None),
            None => self.add(term, Kind::Member { owner, name: member.name.as_deref() }, Some(member.ty)),
        }
    }

    /// The member at `offset`, in bits. Without debug info for the record, clang has named the register
    /// after the member, with a number if that name was taken.
    fn member_at(
        &mut self,
        owner: ExpressionId,
        offset: u64,
        layout: &Type,
        term: TermId,
        result: Option<Name>,
    ) -> ExpressionId {
        if let SourceType::Record(record) = self.type_of(owner) {
            let here =
                record.members.iter().filter(|member| member.storage.unwrap_or(member.offset) == offset);
            // A member of no size shares its offset with the next.
            if let Some(member) = here.min_by_key(|member| (member.bits == 0) != (layout.size == 0)) {
                return self.member(owner, record, member, term);
            }
        }
        let name = result
            .map(|name| self.function.tokens.spelling(name).trim_end_matches(|c: char| c.is_ascii_digit()));
        let name = name.filter(|name| !name.is_empty() && !name.contains('.'));
        self.add(term, Kind::Member { owner, name }, None)
    }

    /// The outermost member that starts `bytes` into a structure, as optimised code selects it.
    fn at_byte(&mut self, mut object: ExpressionId, bytes: i128, address: TermId) -> Option<ExpressionId> {
        let mut offset = u64::try_from(bytes).ok()?.checked_mul(8)?;
        for _ in 0..LONGEST_WALK {
            let SourceType::Record(record @ Record { is_union: false, .. }) = self.type_of(object) else {
                break;
            };
            let holds =
                |member: &&Member| offset.checked_sub(member.offset).is_some_and(|rest| rest < member.bits);
            let member = record.members.iter().find(holds)?;
            offset -= member.offset;
            let term = self.terms.compound("load", &[address]);
            object = self.member(object, record, member, term);
            if offset == 0 {
                return Some(object);
            }
        }
        None
    }

    /// An object behind a cast, with the type that the IR names.
    fn reinterpreted(&mut self, object: ExpressionId, layout: &Type, written: &str) -> ExpressionId {
        let mut named = self.module.types.named(tag(written)).iter().copied();
        let ty = named.find(|&ty| self.has_layout(ty, layout));
        self.add(
            self[object].term,
            self[object].kind.clone(),
            ty.or(self[object].ty.filter(|_| !layout.is_aggregate())),
        )
    }

    fn has_layout(&self, ty: TypeId, layout: &Type) -> bool {
        let is_same_kind = match (self.module.types.resolved(ty), &layout.class) {
            (SourceType::Pointer(..), Class::Pointer) => true,
            (SourceType::Scalar { class, .. }, Class::Float) => *class == Scalar::Float,
            (SourceType::Scalar { class, .. }, Class::Integer(_)) => *class != Scalar::Float,
            (SourceType::Array(_, None), Class::Array(_)) => return true,
            (SourceType::Array(..), Class::Array(_)) => true,
            (SourceType::Record(record), Class::Struct(structure)) => {
                let has_tag = |name: &str| record.tag.is_empty() || tag(name) == record.tag;
                record.is_union == structure.is_union && structure.name.as_deref().is_none_or(has_tag)
            }
            _ => false,
        };
        is_same_kind && self.bits_of(ty) == Some(8u64.saturating_mul(layout.size as u64))
    }

    /// Whether the type, or a part at its start, has this layout.
    fn starts_with(&self, ty: TypeId, layout: &Type, fuel: &mut usize) -> bool {
        let Some(less) = fuel.checked_sub(1) else { return false };
        *fuel = less;
        self.has_layout(ty, layout)
            || match self.module.types.resolved(ty) {
                SourceType::Array(element, _) => self.starts_with(*element, layout, fuel),
                SourceType::Record(record) => {
                    record.members.iter().any(|member| self.leads_to(member, layout, fuel))
                }
                _ => false,
            }
    }

    fn leads_to(&self, member: &Member, layout: &Type, fuel: &mut usize) -> bool {
        match member.storage {
            Some(offset) => offset == 0 && matches!(layout.class, Class::Integer(_)),
            None => member.offset == 0 && self.starts_with(member.ty, layout, fuel),
        }
    }

    /// The object itself, or the part at its start that has this layout.
    pub fn narrowed(&mut self, mut object: ExpressionId, layout: &Type) -> Option<ExpressionId> {
        let term = self[object].term;
        for _ in 0..LONGEST_WALK {
            if matches!(self[object].kind, Kind::BitStorage { .. })
                || self.has_layout(self[object].ty?, layout)
            {
                return Some(object);
            }
            object = match self.type_of(object) {
                SourceType::Array(..) => self.element(object, None, term),
                SourceType::Record(record) => {
                    let fits = |member: &&Member| self.leads_to(member, layout, &mut { LONGEST_WALK });
                    let members: SmallVec<[_; 4]> = record.members.iter().filter(fits).collect();
                    let written =
                        if members.len() > 1 { self.nearest_written(members.iter().copied()) } else { None };
                    self.member(object, record, written.or(members.first().copied())?, term)
                }
                _ => break,
            };
        }
        None
    }

    /// The member that the source line selects nearest to the instruction at hand.
    fn nearest_written(&self, members: impl Iterator<Item = &'a Member>) -> Option<&'a Member> {
        let spot = self.spot()?;
        let distances =
            members.filter_map(|member| Some((spot.distance_to_member(member.name.as_ref()?)?, member)));
        distances.min_by_key(|&(distance, _)| distance).map(|(_, member)| member)
    }

    /// A constant address is the same for `&g` and `&g.first`. This gives the one that the source has.
    pub fn written_address(&mut self, address: ExpressionId) -> ExpressionId {
        let Kind::Address(whole) = self[address].kind else { return address };
        let mut object = whole;
        for _ in 0..LONGEST_WALK {
            let SourceType::Record(record) = self.type_of(object) else { break };
            let first = record.members.iter().filter(|member| member.offset == 0 && member.storage.is_none());
            let Some(member) = self.nearest_written(first) else { break };
            object = self.member(object, record, member, self[whole].term);
        }
        if object == whole { address } else { self.add(self[address].term, Kind::Address(object), None) }
    }
}

/// The source's name in that of an IR type: `vector` in `%"class.std::vector.3"`.
fn tag(ty: &str) -> &str {
    let name = ty.trim_matches(['%', '"']).split('.').nth(1).unwrap_or_default();
    let name = if name.ends_with('>') { name.split('<').next().unwrap_or_default() } else { name };
    name.rsplit("::").next().unwrap_or_default()
}
