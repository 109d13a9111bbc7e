//! Every barrier lies in control flow that is provably the same in all lanes of a workgroup.
//!
//! FXC, Direct3D's older compiler, refuses a shader in which a barrier depends on a lane's index or
//! on a writable buffer, and any GPU may hang at a barrier that some lanes skip. naga checks
//! neither, so this follows such values through its form of each shader.

use std::collections::HashSet;

use naga::{
    AddressSpace, Binding, Block, BuiltIn, Expression, Function, Handle, Module, Statement,
    StorageAccess,
};

/// Whether some barrier may be reached by only some lanes.
pub fn has_varying_barrier(module: &Module) -> bool {
    let main = &module.entry_points[0].function;
    let varies =
        |binding: &Option<Binding>| *binding != Some(Binding::BuiltIn(BuiltIn::WorkGroupId));
    let arguments: Vec<bool> = main.arguments.iter().map(|one| varies(&one.binding)).collect();
    let mut analysis = Analysis { module, varying: HashSet::new(), found: false };
    loop {
        let known = analysis.varying.len();
        analysis.call(main, &mut 0, &arguments, false);
        if analysis.varying.len() == known {
            return analysis.found;
        }
    }
}

/// Something that may differ between lanes. Each call is numbered, as if it were inlined.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Item {
    Global(usize),
    Local {
        call: usize,
        index: usize,
    },
    Value {
        call: usize,
        index: usize,
    },
    /// The trips of the loop whose body is at this address.
    Trips {
        call: usize,
        body: usize,
    },
    Returned {
        call: usize,
    },
}

struct Analysis<'a> {
    module: &'a Module,
    varying: HashSet<Item>,
    found: bool,
}

#[derive(Clone, Copy)]
struct Call<'a> {
    function: &'a Function,
    number: usize,
    arguments: &'a [bool],
    /// Whether only some lanes make the call.
    is_partial: bool,
}

/// Which ways out of a block only some lanes take.
#[derive(Clone, Copy, Default)]
struct Exits {
    breaks: bool,
    returns: bool,
}

impl Analysis<'_> {
    fn mark(&mut self, item: Item, varies: bool) {
        if varies {
            self.varying.insert(item);
        }
    }

    /// Whether the result varies.
    fn call(
        &mut self,
        function: &Function,
        calls: &mut usize,
        arguments: &[bool],
        is_partial: bool,
    ) -> bool {
        *calls += 1;
        let call = Call { function, number: *calls, arguments, is_partial };
        self.block(call, calls, &function.body, false);
        self.varying.contains(&Item::Returned { call: call.number })
    }

    /// `branched` says that only some of the calling lanes come here.
    fn block(&mut self, call: Call, calls: &mut usize, block: &Block, mut branched: bool) -> Exits {
        let mut exits = Exits::default();
        let value =
            |handle: Handle<Expression>| Item::Value { call: call.number, index: handle.index() };
        for statement in block {
            let mut inner = Exits::default();
            let is_partial = branched || call.is_partial;
            match statement {
                Statement::Emit(range) => {
                    for handle in range.clone() {
                        self.mark(value(handle), self.operands_vary(call, handle));
                    }
                }
                Statement::Block(body) => inner = self.block(call, calls, body, branched),
                Statement::If { condition, accept, reject } => {
                    let branched = branched || self.varies(call, *condition);
                    let [a, b] =
                        [accept, reject].map(|body| self.block(call, calls, body, branched));
                    inner = Exits { breaks: a.breaks || b.breaks, returns: a.returns || b.returns };
                }
                Statement::Loop { body, continuing, break_if: None } => {
                    let trips =
                        Item::Trips { call: call.number, body: std::ptr::from_ref(body).addr() };
                    let branched = branched || self.varying.contains(&trips);
                    let Exits { breaks, returns } = self.block(call, calls, body, branched);
                    self.block(call, calls, continuing, branched);
                    self.mark(trips, breaks || returns);
                    inner.returns = returns;
                }
                Statement::Break | Statement::Continue => inner.breaks = branched,
                Statement::Return { value } => {
                    let varies = value.is_some_and(|value| self.varies(call, value));
                    self.mark(Item::Returned { call: call.number }, varies || branched);
                    inner.returns = branched;
                }
                Statement::ControlBarrier(_) | Statement::WorkGroupUniformLoad { .. } => {
                    self.found |= is_partial;
                }
                Statement::Store { pointer, value } => {
                    let varies =
                        is_partial || self.varies(call, *pointer) || self.varies(call, *value);
                    self.mark(variable(call, *pointer), varies);
                }
                Statement::Atomic { result, .. } => {
                    result.iter().for_each(|&result| self.mark(value(result), true));
                }
                Statement::Call { function, arguments, result } => {
                    let arguments: Vec<bool> =
                        arguments.iter().map(|&one| self.varies(call, one)).collect();
                    let function = &self.module.functions[*function];
                    let varies = self.call(function, calls, &arguments, is_partial);
                    result.iter().for_each(|&result| self.mark(value(result), varies));
                }
                other => panic!("the analysis does not know {other:?}"),
            }
            exits = Exits {
                breaks: exits.breaks || inner.breaks,
                returns: exits.returns || inner.returns,
            };
            branched |= inner.breaks || inner.returns;
        }
        exits
    }

    /// For a pointer, whether its address does.
    fn varies(&self, call: Call, handle: Handle<Expression>) -> bool {
        match call.function.expressions[handle] {
            Expression::FunctionArgument(index) => call.arguments[index as usize],
            _ => self.varying.contains(&Item::Value { call: call.number, index: handle.index() }),
        }
    }

    fn operands_vary(&self, call: Call, handle: Handle<Expression>) -> bool {
        let any =
            |operands: &[Handle<Expression>]| operands.iter().any(|&one| self.varies(call, one));
        match call.function.expressions[handle] {
            Expression::Load { pointer } => {
                any(&[pointer]) || self.holds_varying(variable(call, pointer))
            }
            Expression::Compose { ref components, .. } => any(components),
            Expression::AccessIndex { base: a, .. }
            | Expression::Splat { value: a, .. }
            | Expression::Swizzle { vector: a, .. }
            | Expression::Unary { expr: a, .. }
            | Expression::As { expr: a, .. }
            | Expression::Bitcast { expr: a, .. } => any(&[a]),
            Expression::Access { base: a, index: b }
            | Expression::Binary { left: a, right: b, .. } => any(&[a, b]),
            Expression::Select { condition, accept, reject } => any(&[condition, accept, reject]),
            Expression::Math { arg, arg1, arg2, arg3, .. } => {
                any(&[Some(arg), arg1, arg2, arg3].into_iter().flatten().collect::<Vec<_>>())
            }
            ref other => panic!("the analysis does not know {other:?}"),
        }
    }

    fn holds_varying(&self, variable: Item) -> bool {
        let Item::Global(index) = variable else { return self.varying.contains(&variable) };
        match self.module.global_variables.iter().nth(index).unwrap().1.space {
            AddressSpace::Uniform | AddressSpace::Storage { access: StorageAccess::LOAD } => false,
            AddressSpace::Private => self.varying.contains(&variable),
            _ => true,
        }
    }
}

/// The variable into which a pointer leads.
fn variable(call: Call, pointer: Handle<Expression>) -> Item {
    match call.function.expressions[pointer] {
        Expression::GlobalVariable(global) => Item::Global(global.index()),
        Expression::LocalVariable(local) => Item::Local { call: call.number, index: local.index() },
        Expression::Access { base, .. } | Expression::AccessIndex { base, .. } => {
            variable(call, base)
        }
        ref other => panic!("the analysis does not know the pointer {other:?}"),
    }
}
