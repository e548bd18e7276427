//! Executes lowered programs, from the entry of each function and over all outcomes of outside calls.

use super::lower::{Instruction, Module, Operand};
use super::source::{Comparison, FIELDS, GLOBALS, Marker, Type};
use fastrand::Rng;

const MAX_STEPS: usize = 600;
const MAX_DEPTH: usize = 6;
/// From each function.
const MAX_EXECUTIONS: usize = 200;

/// A set of handles, one bit for each.
pub type Handles = u128;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Value {
    Undefined,
    Number(i32),
    /// An index of `Machine::inputs`. It gets a number when it is first tested.
    Input(usize),
    Handle(Handles),
    Address(usize),
}

#[derive(Clone, Copy)]
pub enum Effect {
    None,
    /// `aliased` is that of the activation, as in [`Frame`].
    Event {
        event: usize,
        marker: Marker,
        handle: Handles,
        aliased: Handles,
    },
    Return {
        /// What the result, the globals or the callers' memory holds.
        within_reach: Handles,
        /// What the activation could reach at its entry.
        given: Handles,
        aliased_in_caller: Handles,
    },
}

/// A callee's entry is a step here. The way back to its call is none.
#[derive(Clone, Copy)]
pub struct Step {
    pub function: usize,
    pub node: usize,
    pub depth: usize,
    pub effect: Effect,
}

pub struct Trace {
    pub steps: Vec<Step>,
    /// No other function calls the one that it begins in.
    pub is_of_root: bool,
}

pub struct Executions {
    pub traces: Vec<Trace>,
    /// No limit cut or left out an execution.
    pub is_complete: bool,
}

#[derive(Clone)]
struct Frame {
    function: usize,
    next: usize,
    arguments: Vec<Value>,
    registers: Vec<Value>,
    /// Its first cell of memory.
    base: usize,
    given: Handles,
    /// The handles for which its entry breaks the assumption that values of different origin differ.
    aliased: Handles,
}

#[derive(Clone, Default)]
struct Machine {
    frames: Vec<Frame>,
    /// The globals come first.
    memory: Vec<Value>,
    inputs: Vec<Option<i32>>,
    handles: u32,
    trace: Vec<Step>,
}

enum Stop {
    Ended,
    Cut,
    Needs(usize),
}

pub fn execute(module: &Module) -> Executions {
    let mut all = Executions { traces: Vec::new(), is_complete: true };
    let mut rng = Rng::with_seed(0);
    for function in 0..module.functions.len() {
        let is_call =
            |instruction: &_| matches!(instruction, Instruction::Call(callee, _) if *callee == function);
        let mut others = module.functions.iter().enumerate().filter(|(other, _)| *other != function);
        let is_of_root = others.all(|(_, code)| !code.instructions.iter().any(is_call));
        let (mut waiting, limit) = (vec![Machine::new(module, function)], all.traces.len() + MAX_EXECUTIONS);
        while !waiting.is_empty() && all.traces.len() < limit {
            // A random fork is taken to its end, so that a sample is spread over the early choices too.
            let mut machine = waiting.swap_remove(rng.usize(..waiting.len()));
            loop {
                match machine.step(module) {
                    Ok(()) => continue,
                    Err(Stop::Needs(input)) => {
                        let mut numbers = [-1, 0, 1];
                        rng.shuffle(&mut numbers);
                        for number in numbers {
                            waiting.extend(machine.inputs[input].map(|_| machine.clone()));
                            machine.inputs[input] = Some(number);
                        }
                        continue;
                    }
                    Err(Stop::Cut) => all.is_complete = false,
                    Err(Stop::Ended) => {}
                }
                break;
            }
            all.traces.push(Trace { steps: machine.trace, is_of_root });
        }
        all.is_complete &= waiting.is_empty();
    }
    all
}

fn handles<'a>(values: impl IntoIterator<Item = &'a Value>) -> impl Iterator<Item = Handles> {
    values
        .into_iter()
        .filter_map(|value| if let Value::Handle(handle) = value { Some(*handle) } else { None })
}

impl Machine {
    fn new(module: &Module, function: usize) -> Self {
        let mut machine = Self::default();
        machine.new_object(&GLOBALS);
        let arguments = module.functions[function].parameters.iter().map(|&kind| machine.new_value(kind));
        let arguments = arguments.collect();
        machine.enter(module, function, arguments);
        machine
    }

    fn new_object(&mut self, cells: &[Type]) -> Value {
        let values: Vec<_> = cells.iter().map(|&kind| self.new_value(kind)).collect();
        self.memory.extend(values);
        Value::Address(self.memory.len() - cells.len())
    }

    fn new_value(&mut self, kind: Type) -> Value {
        match kind {
            Type::Handle => {
                self.handles += 1;
                Value::Handle(1 << (self.handles - 1))
            }
            Type::Flag => {
                self.inputs.push(None);
                Value::Input(self.inputs.len() - 1)
            }
            Type::HandlePointer => self.new_object(&[Type::Handle]),
            Type::RecordPointer => self.new_object(&FIELDS),
            Type::Record | Type::Array => unreachable!("aggregates are no values"),
        }
    }

    fn enter(&mut self, module: &Module, function: usize, arguments: Vec<Value>) {
        let code = &module.functions[function];
        let mut cells: Vec<_> = (0..GLOBALS.len()).collect();
        for (argument, &kind) in arguments.iter().zip(&code.parameters) {
            if let &Value::Address(cell) = argument {
                cells.extend(cell..cell + if kind == Type::RecordPointer { FIELDS.len() } else { 1 });
            }
        }
        let overlap = (1..cells.len()).any(|index| cells[..index].contains(&cells[index]));
        let (mut given, mut aliased) = (0, if overlap { Handles::MAX } else { 0 });
        for handle in handles(cells.iter().map(|&cell| &self.memory[cell]).chain(&arguments)) {
            aliased |= given & handle;
            given |= handle;
        }
        let (registers, base) = (vec![Value::Undefined; code.instructions.len()], self.memory.len());
        self.frames.push(Frame { function, next: 0, arguments, registers, base, given, aliased });
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().unwrap()
    }

    fn value(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Constant(number) => Value::Number(number),
            Operand::Register(index) => self.frame().registers[index],
            Operand::Parameter(index) => self.frame().arguments[index],
            Operand::Global(index) => Value::Address(index),
        }
    }

    fn cell(&mut self, address: Operand) -> &mut Value {
        let Value::Address(cell) = self.value(address) else { panic!("{address} is no address") };
        &mut self.memory[cell]
    }

    fn number(&mut self, operand: Operand) -> Result<i32, Stop> {
        match self.value(operand) {
            Value::Number(number) => Ok(number),
            Value::Input(input) => self.inputs[input].ok_or(Stop::Needs(input)),
            Value::Handle(handle) => Ok(handle.trailing_zeros() as i32),
            value => panic!("{value:?} is no number"),
        }
    }

    /// Changes nothing if it needs an input.
    fn step(&mut self, module: &Module) -> Result<(), Stop> {
        if self.trace.len() == MAX_STEPS || self.frames.len() > MAX_DEPTH || self.handles == Handles::BITS {
            return Err(Stop::Cut);
        }
        let &Frame { function, next: node, aliased, .. } = self.frames.last().ok_or(Stop::Ended)?;
        let code = &module.functions[function];
        let mut step = Step { function, node, depth: self.frames.len() - 1, effect: Effect::None };
        let (mut result, mut next) = (Value::Undefined, node + 1);
        match code.instructions[node] {
            Instruction::Entry => {}
            Instruction::Allocate(cells) => {
                result = Value::Address(self.memory.len());
                self.memory.resize(self.memory.len() + cells, Value::Undefined);
            }
            Instruction::Load(address) => result = *self.cell(address),
            Instruction::Store(value, address) => *self.cell(address) = self.value(value),
            Instruction::Add(left, right) => {
                result = match self.value(left) {
                    Value::Address(cell) => Value::Address(cell + self.number(right)? as usize),
                    _ => Value::Number(self.number(left)? + self.number(right)?),
                }
            }
            Instruction::Compare(left, comparison, right) => {
                let order = self.number(left)?.cmp(&self.number(right)?);
                result = Value::Number(i32::from(match comparison {
                    Comparison::Equal => order.is_eq(),
                    Comparison::Unequal => order.is_ne(),
                    Comparison::Less => order.is_lt(),
                    Comparison::Greater => order.is_gt(),
                }));
            }
            Instruction::NewHandle => result = self.new_value(Type::Handle),
            Instruction::Nondet => result = self.new_value(Type::Flag),
            Instruction::Fill(address) => *self.cell(address) = self.new_value(Type::Flag),
            Instruction::Event(event, operand, marker) => {
                result = match operand {
                    Some(operand) => self.value(operand),
                    None => self.new_value(Type::Handle),
                };
                let Value::Handle(handle) = result else { panic!("{result:?} is no handle") };
                step.effect = Effect::Event { event, marker, handle, aliased };
            }
            Instruction::Call(callee, ref arguments) => {
                let arguments = arguments.iter().map(|&argument| self.value(argument)).collect();
                self.trace.push(step);
                self.enter(module, callee, arguments);
                return Ok(());
            }
            Instruction::Branch(test, yes, no) => {
                next = code.labels[if self.number(test)? != 0 { yes } else { no }];
            }
            Instruction::Jump(label) => next = code.labels[label],
            Instruction::Return(value) => {
                result = value.map_or(Value::Undefined, |value| self.value(value));
                let Frame { base, given, .. } = self.frames.pop().unwrap();
                self.memory.truncate(base);
                let within_reach = handles(self.memory.iter().chain([&result])).fold(0, |all, one| all | one);
                let aliased_in_caller = self.frames.last().map_or(0, |caller| caller.aliased);
                step.effect = Effect::Return { within_reach, given, aliased_in_caller };
                next = self.frames.last().map_or(0, |caller| caller.next + 1);
            }
            Instruction::Abort => {
                self.trace.push(step);
                return Err(Stop::Ended);
            }
        }
        self.trace.push(step);
        let frame = self.frames.last_mut().ok_or(Stop::Ended)?;
        frame.registers[frame.next] = result;
        frame.next = next;
        Ok(())
    }
}
