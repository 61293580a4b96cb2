"""The wording of what is said against an analyst's fit, and lesser remarks on it."""

VERDICTS = {
    "not_converged": "Unconverged: the ensembles have not yet settled on {names} (R-hat {r_hat:.3f}, "
    "{ess:,.0f} effective draws). Do not rely on the intervals. "
    "Fix what the data do not determine, or raise sampler.max_steps.",
    "on_bound": "On its bound: {name} fits best at its bound of {bound:g}, so the bound sets its estimate. "
    "Widen the bound if it is yours; otherwise fix the value there, or change the model.",
    "undetermined": "Not determined: the data fit about equally well at any value of {name}. "
    "Its interval comes from its prior.",
    "barely_determined": "Barely determined: the data allow any {name} from {lower:.2g} to {upper:.2g}, which is most "
    "of its range. Its interval owes much to its prior.",
    "no_upper_limit": "Not determined: the data set no upper limit on {name}. Its interval ends where its prior does.",
    "no_lower_limit": "Not determined: the data set no lower limit on {name}. Its interval ends where its prior does.",
    "combination": "Not determined apart: {names}. The data fix only {formula}, at {value:.3g} ({lower:.3g} to "
    "{upper:.3g}). Their own intervals come from their priors; set one of them from other evidence.",
    "several_optima": "Several optima: {count} separate sets of values fit about equally well. In the best two, {name} "
    "is {first:.3g} and {second:.3g}. The intervals span them, and a median between them may fit badly.",
    "misfit_scatter": "The model does not fit: '{column}' strays {ratio:.1f} times as far from it as its noise allows, "
    "so the intervals are too narrow. Choose wider noise, or another model.",
    "misfit_runs": "The model does not fit: '{column}' stays above or below it for runs of values (correlation "
    "{correlation:.2f}), so it misses the curve's shape and the intervals cannot be trusted. "
    "Free more, let a parameter change, or choose another model.",
    "default_population": "No population was given, so the model's own {population:,.0f} is used. "
    "Give --population, or set the starting values.",
    "unreliable_loo": "LOO is unreliable for {model}: {count} value(s) sway its fit too much (high Pareto k).",
    "close_models": "The data do not tell {best} from {model}: their LOO differs by {difference:.1f}, "
    "with a standard error of {error:.1f}.",
    "criteria_differ": "LOO ranks {loo} first, but AIC {aic}.",
}
REMARKS = {
    "some_runs": "'{column}' tends to stay on one side of the model (correlation {correlation:.2f}). "
    "Unless that is chance, the model misses some of the curve's shape, and the intervals should be about "
    "{factor:.1f} times as wide.",
    "reaches_bound": "The data do not rule out that {name} is {bound:g}, its bound.",
    "increments": "'{column}' is a running total, so its increments are fitted.",
    "first_row": "The first value of '{column}' counts what happened before time 0, and is left out.",
    "since_report": "After a gap, a value of '{column}' is read as the count since the value before it. "
    "If it is not, set fit.observe.{name}.covers.",
    "since_row": "After an empty cell, a value of '{column}' is read as the count since the row before it. "
    "If it is not, set fit.observe.{name}.covers.",
    "one_step": "After a gap, a value of '{column}' is read as the count of its own step alone. "
    "If it is not, set fit.observe.{name}.covers.",
}
