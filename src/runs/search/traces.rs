//! How each run came to where it is. Runs share the beginnings of their traces.
//!
//! A trace records only the edges between blocks, the callees and the automaton's progress. The
//! nodes between them follow from the blocks.

use crate::base::ids::{IdVec, id_type};
use crate::graph::{EdgeId, NodeId};
use crate::runs::question::{Arrival, Note, RunStep};
use crate::whole::{FunctionId, Linked};

id_type! {
    /// The last event of a trace.
    TraceId
}

/// Past this many steps, a path leaves out the callees in which the automaton makes no progress.
/// Past the second number it leaves out all but those that it ends in. A run can be exponentially long.
const STEPS_IN_FULL: usize = 2_000;
const STEPS_WITH_PROGRESS: usize = 100_000;

/// A trace within one activation, with the node that it has come to.
#[derive(Clone, Copy, Debug)]
pub struct Leg {
    pub function: FunctionId,
    pub trace: TraceId,
    pub end: NodeId,
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Begin(NodeId),
    Edge(EdgeId),
    Note(NodeId, Note),
    /// The call at this node, whose callee has returned.
    Call(NodeId, Leg),
    /// The call at this node, in whose callee the run ends.
    EndsIn(NodeId, Leg),
}

struct Link {
    before: Option<TraceId>,
    event: Event,
    has_progress: bool,
}

#[derive(Default)]
pub struct Traces {
    links: IdVec<TraceId, Link>,
}

/// An activation that is being written out.
struct Frame {
    leg: Leg,
    /// The events that remain, last first.
    events: Vec<Event>,
    at: NodeId,
    /// Whether its callee has just been written out, and has returned.
    is_resuming: bool,
}

impl Traces {
    pub fn bytes(&self) -> usize {
        self.links.len() * size_of::<Link>()
    }

    pub fn begin(&mut self, node: NodeId) -> TraceId {
        self.links.push(Link { before: None, event: Event::Begin(node), has_progress: false })
    }

    pub fn extend(&mut self, trace: TraceId, event: Event) -> TraceId {
        let has_progress = self.links[trace].has_progress
            || match event {
                Event::Note(..) => true,
                Event::Call(_, leg) | Event::EndsIn(_, leg) => self.links[leg.trace].has_progress,
                Event::Begin(_) | Event::Edge(_) => false,
            };
        self.links.push(Link { before: Some(trace), event, has_progress })
    }

    fn frame(&self, leg: Leg) -> Frame {
        let links =
            std::iter::successors(Some(&self.links[leg.trace]), |link| link.before.map(|id| &self.links[id]));
        let mut events: Vec<_> = links.map(|link| link.event).collect();
        let Some(Event::Begin(at)) = events.pop() else { unreachable!("every trace has a beginning") };
        Frame { leg, events, at, is_resuming: false }
    }

    /// The nodes of a leg after its first, without those of its callees.
    pub fn nodes(&self, linked: &Linked, leg: Leg) -> Vec<NodeId> {
        let mut steps = Vec::new();
        self.write(linked, leg, Arrival::Start, 0, &mut steps, false);
        steps.iter().skip(1).map(|step| step.node).collect()
    }

    /// Appends the steps of a leg, whose first node is reached by `arrival`.
    pub fn write(
        &self,
        linked: &Linked,
        leg: Leg,
        arrival: Arrival,
        depth: i32,
        steps: &mut Vec<RunStep>,
        with_callees: bool,
    ) {
        let mut frames = vec![self.frame(leg)];
        steps.push(RunStep::new(leg.function, frames[0].at, arrival, depth));
        loop {
            let depth = depth + frames.len() as i32 - 1;
            let Some(frame) = frames.last_mut() else { return };
            let (id, function) = (frame.leg.function, linked.function(frame.leg.function));
            let step = |node, arrival| RunStep::new(id, node, arrival, depth);
            if std::mem::take(&mut frame.is_resuming) {
                steps.push(step(frame.at, Arrival::Return));
            }
            let event = frame.events.pop();
            let anchor = match event {
                Some(Event::Edge(edge)) => function.graph.edge(edge).source,
                Some(
                    Event::Note(node, _) | Event::Call(node, _) | Event::EndsIn(node, _) | Event::Begin(node),
                ) => node,
                None => frame.leg.end,
            };
            while frame.at != anchor {
                let edge = function
                    .blocks()
                    .leaving(frame.at)
                    .next()
                    .expect("the anchor is further down this block");
                frame.at = function.graph.edge(edge).target;
                steps.push(step(frame.at, Arrival::Edge(edge)));
            }
            match event {
                Some(Event::Edge(edge)) => {
                    frame.at = function.graph.edge(edge).target;
                    steps.push(step(frame.at, Arrival::Edge(edge)));
                }
                Some(Event::Note(_, note)) => {
                    let step = steps.last_mut().expect("there is a start");
                    match note {
                        Note::Progress(guard) => step.progress = Some(guard),
                        Note::Mismatch(guard) => step.mismatch = Some(guard),
                        Note::CallFails => step.call_fails = true,
                    }
                }
                Some(Event::Call(_, callee) | Event::EndsIn(_, callee)) if with_callees => {
                    let returns = matches!(event, Some(Event::Call(..)));
                    let limit = if self.links[callee.trace].has_progress {
                        STEPS_WITH_PROGRESS
                    } else {
                        STEPS_IN_FULL
                    };
                    if !returns || steps.len() < limit {
                        frame.is_resuming = returns;
                        let inner = self.frame(callee);
                        steps.push(RunStep::new(callee.function, inner.at, Arrival::Call, depth + 1));
                        frames.push(inner);
                    }
                }
                Some(_) => {}
                None => _ = frames.pop(),
            }
        }
    }
}
