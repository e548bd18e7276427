//! Lowers a source program as `clang -O0` would: to LLVM IR, and to the same instructions for the interpreter.

use super::source::{
    Comparison, Condition, EVENTS, Expr, FIELDS, Function, GLOBALS, Marker, OPEN, Place, Source, Statement,
    Type,
};
use std::collections::BTreeMap;
use std::fmt::{self, Write};

#[derive(Clone, Copy)]
pub enum Operand {
    Constant(i32),
    /// The result of the instruction with this index.
    Register(usize),
    Parameter(usize),
    Global(usize),
}

impl fmt::Display for Operand {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Constant(value) => write!(out, "{value}"),
            Self::Register(index) => write!(out, "%r{index}"),
            Self::Parameter(index) => write!(out, "%p{index}"),
            Self::Global(index) => write!(out, "@g{index}"),
        }
    }
}

#[derive(Clone)]
pub enum Instruction {
    Entry,
    /// So many cells.
    Allocate(usize),
    Load(Operand),
    /// The value, and the address.
    Store(Operand, Operand),
    /// Adds to a number, or so many cells to an address.
    Add(Operand, Operand),
    Compare(Operand, Comparison, Operand),
    NewHandle,
    Nondet,
    Fill(Operand),
    /// `open` has no operand.
    Event(usize, Option<Operand>, Marker),
    Call(usize, Vec<Operand>),
    /// To labels.
    Branch(Operand, usize, usize),
    Jump(usize),
    Return(Option<Operand>),
    Abort,
}

/// An instruction's index is the name of its node.
pub struct Code {
    pub parameters: Vec<Type>,
    pub instructions: Vec<Instruction>,
    pub labels: Vec<usize>,
}

pub struct Module {
    pub functions: Vec<Code>,
    pub text: String,
}

pub fn lower(source: &Source) -> Module {
    let handle = source.handle_type;
    let mut text = format!("%struct.record = type {{ i32, {handle}, {handle} }}\n");
    let mut functions = Vec::new();
    for (index, function) in source.functions.iter().enumerate() {
        // The first pass finds the locals that are used, and the second allocates only those.
        let mut lowering = Lowering::new(source, function);
        lowering.function(&[]);
        let used: Vec<_> = lowering.slots.into_keys().collect();
        let mut lowering = Lowering::new(source, function);
        lowering.function(&used);
        let parameters = lowering.code.parameters.iter().enumerate();
        let parameters: Vec<_> =
            parameters.map(|(index, &kind)| format!("{} %p{index}", lowering.name(Some(kind)))).collect();
        let (result, parameters) = (lowering.name(function.result), parameters.join(", "));
        _ = writeln!(text, "define {result} @f{index}({parameters}) {{\nentry:\n{}}}", lowering.text);
        functions.push(lowering.code);
    }
    if text.contains("@g") {
        // The program changes every global, so a function may find any values in them.
        _ = writeln!(
            text,
            "@g0 = internal global i32 0
@g1 = internal global {handle} zeroinitializer
@g2 = internal global {handle} zeroinitializer
define void @reset(i32 %a, {handle} %b, {handle} %c) {{
  store i32 %a, ptr @g0
  store {handle} %b, ptr @g1
  store {handle} %c, ptr @g2
  ret void
}}"
        );
    }
    EVENTS[..OPEN].iter().for_each(|event| _ = writeln!(text, "declare void @{event}({handle}, i32)"));
    _ = writeln!(text, "declare {handle} @open(i32)\ndeclare {handle} @other()\ndeclare i32 @nondet()");
    text += "declare void @fill(ptr)\ndeclare void @abort() noreturn\n";
    Module { functions, text }
}

struct Lowering<'a> {
    source: &'a Source,
    function: &'a Function,
    code: Code,
    text: String,
    slots: BTreeMap<usize, Operand>,
    /// Where a `Return` puts its value, and the label that it goes to.
    exit: (Option<(Operand, Type)>, usize),
    /// Whether the last block has no terminator yet.
    is_open: bool,
}

impl<'a> Lowering<'a> {
    fn new(source: &'a Source, function: &'a Function) -> Self {
        let parameters = function.locals[..function.parameters].to_vec();
        let code = Code { parameters, instructions: vec![Instruction::Entry], labels: vec![0] };
        let (text, slots) = Default::default();
        Self { source, function, code, text, slots, exit: (None, 0), is_open: true }
    }

    fn name(&self, kind: Option<Type>) -> String {
        match kind {
            None => "void".into(),
            Some(Type::Handle) => self.source.handle_type.into(),
            Some(Type::Flag) => "i32".into(),
            Some(Type::Record) => "%struct.record".into(),
            Some(Type::Array) => format!("[2 x {}]", self.source.handle_type),
            Some(Type::HandlePointer | Type::RecordPointer) => "ptr".into(),
        }
    }

    fn emit(&mut self, instruction: Instruction, text: &str) {
        _ = writeln!(self.text, "  {text}");
        self.code.instructions.push(instruction);
    }

    fn define(&mut self, instruction: Instruction, text: &str) -> Operand {
        let register = Operand::Register(self.code.instructions.len());
        self.emit(instruction, &format!("{register} = {text}"));
        register
    }

    fn new_label(&mut self) -> usize {
        self.code.labels.push(0);
        self.code.labels.len() - 1
    }

    fn jump(&mut self, label: usize) {
        if std::mem::take(&mut self.is_open) {
            self.emit(Instruction::Jump(label), &format!("br label %l{label}"));
        }
    }

    fn branch(&mut self, test: Operand, yes: usize, no: usize) {
        self.emit(Instruction::Branch(test, yes, no), &format!("br i1 {test}, label %l{yes}, label %l{no}"));
        self.is_open = false;
    }

    fn begin_block(&mut self, label: usize) {
        self.jump(label);
        _ = writeln!(self.text, "l{label}:");
        (self.code.labels[label], self.is_open) = (self.code.instructions.len(), true);
    }

    fn allocate(&mut self, kind: Type) -> Operand {
        self.define(Instruction::Allocate(FIELDS.len()), &format!("alloca {}", self.name(Some(kind))))
    }

    fn load(&mut self, (address, kind): (Operand, Type)) -> Operand {
        self.define(Instruction::Load(address), &format!("load {}, ptr {address}", self.name(Some(kind))))
    }

    fn store(&mut self, value: Operand, (address, kind): (Operand, Type)) {
        let text = format!("store {} {value}, ptr {address}", self.name(Some(kind)));
        self.emit(Instruction::Store(value, address), &text);
    }

    fn function(&mut self, used: &[usize]) {
        let function = self.function;
        self.exit.0 = function.result.map(|kind| (self.allocate(kind), kind));
        for &local in used {
            let slot = self.allocate(function.locals[local]);
            self.slots.insert(local, slot);
        }
        for &local in used {
            let whole = || Box::new(Place::Local(local));
            let places = match function.locals[local] {
                kind if local < function.parameters => {
                    self.store(Operand::Parameter(local), (self.slots[&local], kind));
                    continue;
                }
                Type::Handle | Type::Flag => vec![*whole()],
                Type::Record => (0..FIELDS.len()).map(|field| Place::Field(whole(), field)).collect(),
                Type::Array => (0..2).map(|cell| Place::Cell(whole(), Expr::Constant(cell).into())).collect(),
                Type::HandlePointer | Type::RecordPointer => continue,
            };
            for place in places {
                let (address, handle) = (self.address(&place), self.source.handle_type);
                let value = match address.1 {
                    Type::Handle => self.define(Instruction::NewHandle, &format!("call {handle} @other()")),
                    _ => Operand::Constant(0),
                };
                self.store(value, address);
            }
        }
        self.body(&function.body);
        self.begin_block(0);
        let value = self.exit.0.map(|slot| self.load(slot));
        let text = value.map_or(String::new(), |value| format!(" {value}"));
        self.emit(Instruction::Return(value), &format!("ret {}{text}", self.name(function.result)));
    }

    fn address(&mut self, place: &Place) -> (Operand, Type) {
        let ((base, whole), index, kind) = match place {
            Place::Local(local) => {
                return (
                    *self.slots.entry(*local).or_insert(Operand::Constant(0)),
                    self.function.locals[*local],
                );
            }
            Place::Global(global) => return (Operand::Global(*global), GLOBALS[*global]),
            Place::Target(local) => {
                let slot = self.address(&Place::Local(*local));
                let kind = if slot.1 == Type::HandlePointer { Type::Handle } else { Type::Record };
                return (self.load(slot), kind);
            }
            Place::Field(record, field) => {
                (self.address(record), Operand::Constant(*field as i32), FIELDS[*field])
            }
            Place::Cell(array, index) => (self.address(array), self.value(index), Type::Handle),
        };
        let (whole, mut index, mut width) = (self.name(Some(whole)), index, "i32");
        if let Place::Cell(..) = place {
            width = "i64";
            if let Operand::Register(_) = index {
                index = self.define(
                    Instruction::Add(index, Operand::Constant(0)),
                    &format!("sext i32 {index} to i64"),
                );
            }
        }
        let text = format!("getelementptr inbounds {whole}, ptr {base}, {width} 0, {width} {index}");
        (self.define(Instruction::Add(base, index), &text), kind)
    }

    fn read(&mut self, place: &Place) -> Operand {
        let address = self.address(place);
        self.load(address)
    }

    fn write(&mut self, place: &Place, value: Operand) {
        let address = self.address(place);
        self.store(value, address);
    }

    fn value(&mut self, expr: &Expr) -> Operand {
        match expr {
            Expr::Constant(value) => Operand::Constant(*value),
            Expr::Read(place) => self.read(place),
            Expr::Address(place) => self.address(place).0,
            Expr::Open(marker) => {
                let text = format!("call {} @open(i32 {marker})", self.source.handle_type);
                self.define(Instruction::Event(OPEN, None, *marker), &text)
            }
            Expr::Nondet => self.define(Instruction::Nondet, "call i32 @nondet()"),
        }
    }

    fn compare(&mut self, kind: Type, left: Operand, comparison: Comparison, right: Operand) -> Operand {
        let operator = match comparison {
            Comparison::Equal => "eq",
            Comparison::Unequal => "ne",
            Comparison::Less => "slt",
            Comparison::Greater => "sgt",
        };
        let text = format!("icmp {operator} {} {left}, {right}", self.name(Some(kind)));
        self.define(Instruction::Compare(left, comparison, right), &text)
    }

    fn condition(&mut self, condition: &Condition, yes: usize, no: usize) {
        let test = match condition {
            Condition::Flag(value, comparison) => {
                let value = self.value(value);
                self.compare(Type::Flag, value, *comparison, Operand::Constant(0))
            }
            Condition::SameHandle(left, right) => {
                let (left, right) = (self.read(left), self.read(right));
                self.compare(Type::Handle, left, Comparison::Equal, right)
            }
            Condition::And(left, right) | Condition::Or(left, right) => {
                let next = self.new_label();
                match condition {
                    Condition::And(..) => self.condition(left, next, no),
                    _ => self.condition(left, yes, next),
                }
                self.begin_block(next);
                return self.condition(right, yes, no);
            }
        };
        self.branch(test, yes, no);
    }

    fn body(&mut self, body: &[Statement]) {
        for statement in body {
            if self.is_open {
                self.statement(statement);
            }
        }
    }

    fn call(&mut self, result: Option<&Place>, callee: usize, arguments: &[Expr]) {
        let function = &self.source.functions[callee];
        let values: Vec<_> = arguments.iter().map(|argument| self.value(argument)).collect();
        let typed = function.locals.iter().zip(&values);
        let typed: Vec<_> =
            typed.map(|(&kind, value)| format!("{} {value}", self.name(Some(kind)))).collect();
        let text = format!("call {} @f{callee}({})", self.name(function.result), typed.join(", "));
        if function.result.is_none() {
            return self.emit(Instruction::Call(callee, values), &text);
        }
        let value = self.define(Instruction::Call(callee, values), &text);
        result.into_iter().for_each(|place| self.write(place, value));
    }

    fn counted_loop(&mut self, counter: &Place, body: &[Statement]) {
        let [head, inside, after] = [(); 3].map(|()| self.new_label());
        self.write(counter, Operand::Constant(0));
        self.begin_block(head);
        let count = self.read(counter);
        let test = self.compare(Type::Flag, count, Comparison::Less, Operand::Constant(2));
        self.branch(test, inside, after);
        self.begin_block(inside);
        self.body(body);
        if self.is_open {
            let count = self.read(counter);
            let next = self
                .define(Instruction::Add(count, Operand::Constant(1)), &format!("add nsw i32 {count}, 1"));
            self.write(counter, next);
        }
        self.jump(head);
        self.begin_block(after);
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Assign(place, value) => {
                let value = self.value(value);
                self.write(place, value);
            }
            Statement::Event(event, place, marker) => {
                let (value, handle) = (self.read(place), self.source.handle_type);
                let text = format!("call void @{}({handle} {value}, i32 {marker})", EVENTS[*event]);
                self.emit(Instruction::Event(*event, Some(value), *marker), &text);
            }
            Statement::Fill(place) => {
                let (address, _) = self.address(place);
                self.emit(Instruction::Fill(address), &format!("call void @fill(ptr {address})"));
            }
            Statement::Call(result, callee, arguments) => self.call(result.as_ref(), *callee, arguments),
            Statement::If(condition, then, otherwise) => {
                let [yes, after] = [(); 2].map(|()| self.new_label());
                let no = if otherwise.is_empty() { after } else { self.new_label() };
                self.condition(condition, yes, no);
                self.begin_block(yes);
                self.body(then);
                if no != after {
                    self.jump(after);
                    self.begin_block(no);
                    self.body(otherwise);
                }
                self.begin_block(after);
            }
            Statement::While(condition, body) => {
                let [head, inside, after] = [(); 3].map(|()| self.new_label());
                self.begin_block(head);
                self.condition(condition, inside, after);
                self.begin_block(inside);
                self.body(body);
                self.jump(head);
                self.begin_block(after);
            }
            Statement::For(counter, body) => self.counted_loop(&Place::Local(*counter), body),
            Statement::Return(value) => {
                if let Some((value, slot)) = value.as_ref().zip(self.exit.0) {
                    let value = self.value(value);
                    self.store(value, slot);
                }
                self.jump(self.exit.1);
            }
            Statement::Abort => {
                self.emit(Instruction::Abort, "call void @abort()");
                self.emit(Instruction::Abort, "unreachable");
                self.is_open = false;
            }
            Statement::Inlined(result, body) => {
                let exit = (result.map(|local| self.address(&Place::Local(local))), self.new_label());
                let outer = std::mem::replace(&mut self.exit, exit);
                self.body(body);
                self.exit = outer;
                self.begin_block(exit.1);
            }
        }
    }
}
