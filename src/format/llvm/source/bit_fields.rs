//! Recognises the shifts and masks by which clang reads and writes a bit-field on a little-endian target.
//!
//! A read is `(storage >> low) & mask`, or `(storage << high) >> (high + low)` if the field is signed.
//! A write is `storage = (storage & ~(mask << low)) | ((value & mask) << low)`. Needless steps are left out.

use super::describe::{Describer, ExpressionId, Kind};
use super::types::{Member, Scalar, SourceType};
use crate::format::llvm::instruction::{Form, Value};
use crate::term::TermId;

/// Some bits of a storage unit: `width` of them from bit `low`, shifted left by `shift`.
#[derive(Clone, Copy)]
pub struct BitRange {
    storage: ExpressionId,
    low: u64,
    width: u64,
    shift: u64,
}

impl<'a> Describer<'a, '_> {
    /// The form of the instruction that computes a value.
    fn form_of(&self, value: Value) -> Option<&'a Form<'a>> {
        Some(&self.function.defining(value.local(&self.function.tokens)?)?.form)
    }

    /// The two operands, if `operator` computes the value.
    fn operands_of(&self, value: Value, operator: &str) -> Option<(Value, Value)> {
        let Form::Pure { operator: found, operands, .. } = self.form_of(value)? else { return None };
        (*found == operator && operands.len() == 2).then(|| (operands[0], operands[1]))
    }

    fn range_in(&mut self, value: Value) -> Option<BitRange> {
        let id = self.value(value);
        match (&self[id].kind, self.form_of(value)?) {
            (Kind::Bits(range), _) => Some(*range),
            (Kind::BitStorage { .. }, Form::Load { ty, .. }) => {
                let width =
                    ty.strip_prefix('i')?.parse().ok().filter(|&width| width < u64::from(i128::BITS))?;
                Some(BitRange { storage: id, low: 0, width, shift: 0 })
            }
            _ => None,
        }
    }

    fn field_in(&self, range: BitRange) -> Option<(ExpressionId, &'a Member)> {
        let Kind::BitStorage { owner, record, offset } = self[range.storage].kind else { return None };
        let is_it = |member: &&Member| {
            member.offset.checked_sub(offset) == Some(range.low) && member.bits == range.width
        };
        Some((owner, record.members.iter().find(is_it).filter(|_| range.shift == 0)?))
    }

    /// What `operand operator amount` is, if it takes bits out of a storage unit.
    pub fn extracted_bits(
        &mut self,
        operator: &str,
        operand: Value,
        amount: i128,
        term: TermId,
    ) -> Option<ExpressionId> {
        let (mut range, amount) = (self.range_in(operand)?, u64::try_from(amount).ok()?);
        match operator {
            "shl" => (range.width, range.shift) = (range.width.checked_sub(amount)?, amount),
            "lshr" | "ashr" => {
                let dropped = amount.checked_sub(range.shift)?;
                range = BitRange {
                    width: range.width.checked_sub(dropped)?,
                    low: range.low + dropped,
                    shift: 0,
                    ..range
                };
            }
            "and" if amount.count_ones() == amount.trailing_ones() => {
                range.width = amount.count_ones().into()
            }
            _ => return None,
        }
        Some(match self.field_in(range) {
            Some((owner, member)) => {
                self.add(term, Kind::Member { owner, name: member.name.as_deref() }, Some(member.ty))
            }
            None => self.add(term, Kind::Bits(range), None),
        })
    }

    /// If storing `stored` sets a bit-field: that field, with the term of a read of it, and its new value.
    pub fn assigned_bits(&mut self, stored: Value) -> Option<(ExpressionId, ExpressionId)> {
        let (cleared, new) = self.operands_of(stored, "or")?;
        let (old, kept) = self.operands_of(cleared, "and")?;
        let unit = self.range_in(old)?;
        let mask = !self.integer(kept)? & ((1 << unit.width) - 1);
        let range = BitRange { low: mask.trailing_zeros().into(), width: mask.count_ones().into(), ..unit };
        let (owner, member) = self.field_in(range).filter(|_| mask != 0)?;
        let is_signed =
            matches!(self.module.types.resolved(member.ty), SourceType::Scalar { class: Scalar::Signed, .. });

        let high = unit.width - range.low - range.width;
        let steps = if is_signed {
            [("shl", high.into()), ("ashr", (high + range.low).into())]
        } else {
            [("lshr", range.low.into()), ("and", if high > 0 { mask >> range.low } else { 0 })]
        };
        let mut term = self[unit.storage].term;
        for (operator, amount) in steps.into_iter().filter(|&(_, amount)| amount != 0) {
            let amount = self.constant_term(amount);
            term = self.terms.compound(operator, &[term, amount]);
        }
        let field = self.add(term, Kind::Member { owner, name: member.name.as_deref() }, Some(member.ty));

        let Some(constant) = self.integer(new) else {
            let masked = self.operands_of(new, "shl").map_or(new, |(shifted, _)| shifted);
            return Some((
                field,
                self.value(self.operands_of(masked, "and").map_or(masked, |(value, _)| value)),
            ));
        };
        let bits = (constant & mask) >> range.low;
        let is_negative = is_signed && bits >> (range.width - 1) == 1;
        let value = self.constant_term(if is_negative { bits - (1 << range.width) } else { bits });
        Some((field, self.add(value, Kind::Other, None)))
    }

    pub fn constant_term(&mut self, value: i128) -> TermId {
        let number = self.terms.number(&value.to_string());
        self.terms.compound("const", &[number])
    }
}
