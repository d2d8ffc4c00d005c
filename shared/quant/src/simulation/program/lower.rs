//! From a graph to instructions.

use std::collections::BTreeMap;

use super::{Figure, Instruction, Kind, Operand, Program, Ramp, Source};
use crate::graph::{Graph, Id, Input, Node, Operation, Value};

/// A tally of a sum is the sum of its terms' tallies, which other figures often need anyway.
const SUMS_TAKEN_APART: usize = 3;

pub struct Lowering<'a> {
    graph: &'a Graph,
    /// By node.
    tallies: BTreeMap<Id, u32>,
}

impl<'a> Lowering<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self { graph, tallies: BTreeMap::new() }
    }

    /// Asks for the mean of `value`.
    pub fn mean(&mut self, value: Value) -> Figure {
        let mut figure = Figure::default();
        self.add_to(&mut figure, value, SUMS_TAKEN_APART);
        figure
    }

    fn add_to(&mut self, figure: &mut Figure, value: Value, depth: usize) {
        figure.constant += value.offset;
        let Some(id) = value.node else { return };
        match self.graph.nodes()[id] {
            Node::Of(Operation::Sum, x, y) if depth > 0 => {
                [x, y].into_iter().for_each(|term| self.add_to(figure, term * value.scale, depth - 1))
            }
            _ => {
                let next = self.tallies.len() as u32;
                figure.terms.push((*self.tallies.entry(id).or_insert(next), value.scale));
            }
        }
    }

    /// `reading` numbers the inputs. With `ramp_of`, which is given each step's node, steps are ramps.
    pub fn finish(
        self,
        result: Value,
        reading: &dyn Fn(Input) -> u32,
        mut ramp_of: Option<&mut dyn FnMut(Id) -> Ramp>,
    ) -> Program {
        let (nodes, mut program) =
            (self.graph.nodes(), Program { tallies: self.tallies.len() as u32, ..Program::default() });
        // From the end, so that a node is worked out only if something reads it, and is freed after its last reader.
        let (mut last_readers, mut planned) = (vec![None; nodes.len()], Vec::new());
        result.node.inspect(|&id| last_readers[id] = Some(usize::MAX));
        for id in (0..nodes.len()).rev() {
            if last_readers[id].is_some() || self.tallies.contains_key(&id) {
                last_readers[id].get_or_insert(id);
                let work = self.work(id, ramp_of.is_some());
                for operand in work.iter().flat_map(|(_, x, y)| [x.node, y.node]).flatten() {
                    last_readers[operand].get_or_insert(id);
                }
                planned.push((id, work));
            }
        }
        let (mut sources, mut free) = (vec![Source::Nothing; nodes.len()], Vec::new());
        let operand = |sources: &[Source], value: Value| Operand {
            source: value.node.map_or(Source::Nothing, |id| sources[id]),
            scale: value.scale as f32,
            offset: value.offset as f32,
        };
        let mut release = |sources: &[Source], free: &mut Vec<u32>, id: Id, reader: Id| {
            if let (Some(_), Source::Register(register)) =
                (last_readers[id].take_if(|last| *last == reader), sources[id])
            {
                free.push(register);
            }
        };
        for (id, work) in planned.into_iter().rev() {
            if let Node::Input(input) = nodes[id] {
                sources[id] = Source::Reading(reading(input));
            }
            if let Some((mut kind, x, y)) = work {
                if let (Kind::Ramp(number), Some(ramp_of)) = (&mut kind, &mut ramp_of) {
                    *number = program.ramps.len() as u32;
                    program.ramps.push(ramp_of(id));
                }
                [x.node, y.node]
                    .into_iter()
                    .flatten()
                    .for_each(|operand| release(&sources, &mut free, operand, id));
                let to = free.pop().unwrap_or(program.registers);
                program.registers = program.registers.max(to + 1);
                program.instructions.push(Instruction {
                    kind,
                    x: operand(&sources, x),
                    y: operand(&sources, y),
                    to,
                });
                sources[id] = Source::Register(to);
            }
            if let Some(&to) = self.tallies.get(&id) {
                program.instructions.push(Instruction {
                    kind: Kind::Tally,
                    x: operand(&sources, Value::of(id)),
                    y: Operand::default(),
                    to,
                });
            }
            release(&sources, &mut free, id, id);
        }
        Program { result: operand(&sources, result), ..program }
    }

    /// The instruction that makes a node, and its operands. An input needs none.
    fn work(&self, id: Id, is_smoothed: bool) -> Option<(Kind, Value, Value)> {
        // A product with a step, or with its opposite, is one instruction.
        let gate = |condition: Value, gated: Value| match self.graph.nodes()
            [condition.node.filter(|_| !is_smoothed)?]
        {
            Node::Step { above, is_strict } if condition.offset == 0.0 => {
                Some((Kind::Gate { is_strict }, above, gated * condition.scale))
            }
            Node::Step { above, is_strict } if condition.offset == -condition.scale => {
                Some((Kind::Gate { is_strict: !is_strict }, above * -1.0, gated * condition.offset))
            }
            _ => None,
        };
        match self.graph.nodes()[id] {
            Node::Input(_) => None,
            Node::Step { above, .. } => {
                gate(Value::of(id), Value::ONE).or(Some((Kind::Ramp(0), above, Value::ZERO)))
            }
            Node::Of(Operation::Product, x, y) => {
                gate(x, y).or_else(|| gate(y, x)).or(Some((Kind::Of(Operation::Product), x, y)))
            }
            Node::Of(operation, x, y) => Some((Kind::Of(operation), x, y)),
        }
    }
}
