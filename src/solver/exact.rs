//! Exact mode: take the bases that floats found where they can be proven, and pivot in fractions elsewhere.

use std::sync::Arc;

use num_rational::BigRational;

use crate::Result;
use crate::certify::{Accuracy, CertifiedPath, IntegerLp, Proven};
use crate::factor::{Factoriser, Purpose};
use crate::lp::OccupancyLp;
use crate::lp::path::{Change, Cursor, Facing, Line, Path, Solved, Step, Target, Window};
use crate::monitor::Monitor;
use crate::number::tuning::PROVEN_TOGETHER;
use crate::number::{Field, Scalar};
use crate::simplex::{Limits, Simplex, Walk};

type Fraction = BigRational;

pub struct Exact {
    lp: Arc<OccupancyLp<Fraction>>,
    integers: IntegerLp,
}

/// Whether `a` < `b`, where a missing `a` is −∞ and a missing `b` is +∞.
fn before(a: Option<&Fraction>, b: Option<&Fraction>) -> bool {
    a.zip(b).is_none_or(|(a, b)| a.below(b))
}

impl Exact {
    pub fn new(lp: Arc<OccupancyLp<Fraction>>) -> Self {
        Self {
            integers: IntegerLp::new(lp.clone()),
            lp,
        }
    }

    fn simplex<'a>(
        &self,
        policy: &[u32],
        facing: Facing,
        monitor: &'a Monitor,
    ) -> Result<Simplex<'a, Fraction>> {
        Simplex::new(
            self.lp.clone(),
            Accuracy::exact(&self.lp),
            policy,
            facing,
            None,
            Factoriser::new(Purpose::WALK, policy.len()),
            monitor,
        )
    }

    /// The walk in fractions alone.
    fn pivot(
        &self,
        policy: &[u32],
        facing: Facing,
        from: &Fraction,
        to: Option<&Fraction>,
        monitor: &Monitor,
    ) -> Result<Path<Fraction>> {
        let end = to.map(|to| facing.mirror(to));
        let mut certified = CertifiedPath::new(policy.to_vec(), end.clone());
        let simplex = self.simplex(policy, facing, monitor)?;
        Walk::new(simplex, &mut certified, Fraction::clone, Limits::default())
            .run(facing.mirror(from), end)?;
        Ok(certified.path.tidied().unmirrored(facing))
    }

    /// Covers the stretch from `from` to `to` in fractions alone, starting at an end that is finite.
    fn bridge(
        &self,
        policy: &[u32],
        from: Option<&Fraction>,
        to: Option<&Fraction>,
        monitor: &Monitor,
    ) -> Result<Path<Fraction>> {
        match (from, to) {
            (Some(from), _) => self.pivot(policy, Facing::Right, from, to, monitor),
            (None, Some(to)) => self.pivot(policy, Facing::Left, to, None, monitor),
            (None, None) => {
                let mut path = self.bridge(policy, None, Some(&Fraction::zeroed()), monitor)?;
                path.append(self.bridge(&path.last, Some(&Fraction::zeroed()), None, monitor)?);
                Ok(path)
            }
        }
    }

    /// The exact path over `window`. `guide` may be wrong anywhere, or missing; that costs only time.
    pub(crate) fn walk(
        &self,
        guide: Option<Path<f64>>,
        window: &Window<Fraction>,
        monitor: &Monitor,
    ) -> Result<Path<Fraction>> {
        let guide = guide.unwrap_or_else(|| Path::starting(self.lp.graph.first_pairs()));
        let mut cursor = Cursor::new(&guide);
        let mut path = Path::starting(guide.first.clone());
        let mut reached = window.from.clone();
        for first in (0..guide.steps.len()).step_by(PROVEN_TOGETHER) {
            let steps = first..guide.steps.len().min(first + PROVEN_TOGETHER);
            let policies: Vec<Vec<u32>> =
                steps.map(|step| cursor.policy_of(step).to_vec()).collect();
            for (proven, policy) in self
                .integers
                .prove(&policies, monitor)?
                .into_iter()
                .zip(&policies)
            {
                let Some(Proven {
                    mean,
                    second,
                    from,
                    to,
                }) = proven
                else {
                    continue;
                };
                if !before(reached.as_ref(), to.as_ref())
                    || !before(from.as_ref(), window.to.as_ref())
                {
                    continue;
                }
                if let Some(from) = from.filter(|from| before(reached.as_ref(), Some(from))) {
                    path.append(self.bridge(&path.last, reached.as_ref(), Some(&from), monitor)?);
                    reached = Some(from);
                }
                let changes = Change::between(&path.last, policy);
                let line = Line {
                    mean,
                    second,
                    moment_error: 0.0,
                };
                path.push(Step {
                    from: reached.take(),
                    line,
                    changes,
                    moved: false,
                    error: 0.0,
                });
                reached = to.filter(|to| before(Some(to), window.to.as_ref()));
                if reached.is_none() {
                    return Ok(Path {
                        to: window.to.clone(),
                        ..path
                    }
                    .tidied());
                }
            }
        }
        path.append(self.bridge(&path.last, reached.as_ref(), window.to.as_ref(), monitor)?);
        Ok(path.tidied())
    }

    /// An exactly optimal policy for `target`. `guide` is tried first.
    pub(crate) fn solve(
        &self,
        guide: Option<Vec<u32>>,
        target: &Target<Fraction>,
        monitor: &Monitor,
    ) -> Result<Solved<Fraction>> {
        let guide = guide.unwrap_or_else(|| self.lp.graph.first_pairs());
        let optimal = |proven: &Proven| match target {
            Target::At(at) => {
                proven.from.iter().all(|from| !at.below(from))
                    && proven.to.iter().all(|to| !to.below(at))
            }
            Target::Highest => proven.to.is_none(),
            Target::Lowest => proven.from.is_none(),
        };
        let proven = self
            .integers
            .prove(std::slice::from_ref(&guide), monitor)?
            .pop()
            .flatten()
            .filter(optimal);
        let (policy, (mean, second)) = if let Some(proven) = proven {
            (guide, (proven.mean, proven.second))
        } else {
            let (facing, at) = target.faced();
            let mut simplex = self.simplex(&guide, facing, monitor)?;
            simplex.optimise(at)?;
            (simplex.tableau.policy.clone(), simplex.moments())
        };
        Ok(Solved {
            policy,
            line: Line {
                mean,
                second,
                moment_error: 0.0,
            },
            error: 0.0,
            rough: false,
        })
    }
}
