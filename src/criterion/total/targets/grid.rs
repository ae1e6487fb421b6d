//! The targets at which a pass keeps values.

/// Where a target lies among those of a grid.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub target: f64,
    /// The targets of the grid on either side. They are the same if it is one of them, or lies outside.
    pub left: usize,
    pub right: usize,
    /// The weight of the right one.
    pub share: f64,
    /// The distances to them.
    pub past: f64,
    pub short: f64,
    /// How far it is above the last target, or below the first if this is negative.
    pub outside: f64,
}

impl Place {
    pub fn is_exact(&self) -> bool {
        self.left == self.right && self.outside == 0.0
    }
}

/// Ascending targets.
#[derive(Clone, Debug)]
pub(super) struct Grid(pub Vec<f64>);

/// On a lattice, the multiple of a power of two that is nearest to `target` and suits this spacing.
fn snapped(target: f64, spacing: f64, is_lattice: bool) -> f64 {
    let step = spacing.log2().floor().exp2();
    if is_lattice {
        (target / step).round() * step
    } else {
        target
    }
}

impl Grid {
    /// The given targets, and others at growing distances until `[low, high]` is covered.
    pub fn around(
        mut targets: Vec<f64>,
        spacing: f64,
        [low, high]: [f64; 2],
        is_lattice: bool,
    ) -> Self {
        for (end, sign) in [(low, -1.0), (high, 1.0)] {
            let (mut step, mut growth) = (
                if is_lattice {
                    spacing.max(1.0)
                } else {
                    spacing
                },
                1.2,
            );
            let mut last = targets.iter().copied().fold(
                -sign * f64::INFINITY,
                if sign < 0.0 { f64::min } else { f64::max },
            );
            while sign * (end - last) > 0.0 {
                last = snapped(last + sign * step, step, is_lattice);
                if sign * (end - last) < 0.0 {
                    last = if is_lattice {
                        sign * (sign * end).ceil()
                    } else {
                        end
                    };
                }
                targets.push(last);
                (step, growth) = (step * growth, growth * 1.03);
            }
        }
        Self::sorted(targets)
    }

    fn sorted(mut targets: Vec<f64>) -> Self {
        targets.retain(|target| target.is_finite());
        targets.sort_by(f64::total_cmp);
        targets.dedup();
        Self(targets)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Finds `target`. `hint` is the `left` of a target near it, and is brought up to date.
    pub fn place(&self, target: f64, hint: &mut usize) -> Place {
        let (all, last) = (&self.0, self.len() - 1);
        let holds = |left: usize| left < last && all[left] <= target && target < all[left + 1];
        let near = [*hint, *hint + 1, hint.wrapping_sub(1)]
            .into_iter()
            .find(|&left| holds(left));
        let left =
            near.unwrap_or_else(|| all.partition_point(|&own| own <= target).saturating_sub(1));
        *hint = left;
        let past = target - all[left];
        if past <= 0.0 || left == last {
            return Place {
                target,
                left,
                right: left,
                share: 0.0,
                past: 0.0,
                short: 0.0,
                outside: past,
            };
        }
        let short = all[left + 1] - target;
        Place {
            target,
            left,
            right: left + 1,
            share: past / (past + short),
            past,
            short,
            outside: 0.0,
        }
    }

    /// The grid with interval k in `parts[k]` parts, and with more targets beyond the ends that `extend` names.
    pub fn refined(&self, parts: &[usize], extend: [bool; 2], is_lattice: bool) -> Self {
        let (all, mut targets) = (&self.0, self.0.clone());
        for (ends, &parts) in all.windows(2).zip(parts) {
            let width = ends[1] - ends[0];
            // The lattice itself comes before any target between its points.
            let parts = if is_lattice && width > 1.0 {
                parts.min(width.ceil() as usize)
            } else {
                parts
            };
            let spacing = width / parts as f64;
            let inner = (1..parts).map(|part| {
                snapped(
                    ends[0] + part as f64 * spacing,
                    if width > 1.0 {
                        spacing.max(1.0)
                    } else {
                        spacing
                    },
                    is_lattice,
                )
            });
            targets.extend(inner.filter(|_| spacing > 1e-13 * ends[0].abs()));
        }
        let last = all.len() - 1;
        for (is_asked, end, inner, sign) in [
            (extend[0], 0, last.min(1), -1.0),
            (extend[1], last, last.saturating_sub(1), 1.0),
        ] {
            let spacing = (all[end] - all[inner]).abs();
            if is_asked && is_lattice && spacing <= 1.0 {
                targets.extend(
                    (1..=(all.len() / 3).max(8)).map(|steps| all[end] + sign * steps as f64),
                );
            } else if is_asked {
                let spacing = spacing
                    .max((all[last] - all[0]) / 16.0)
                    .max(1e-9 * all[end].abs());
                targets.extend(
                    (0..5)
                        .map(|power| spacing * f64::from(1 << power))
                        .map(|step| snapped(all[end] + sign * step, step.max(1.0), is_lattice)),
                );
            }
        }
        Self::sorted(targets)
    }
}
