"""Files that pass between the command and other tools."""

import highspy
import plp_mv
import pytest
import stormpy


@pytest.mark.parametrize(
    ("name", "options"),
    [("inventory", {}), ("wind_battery", {"discount": 0.9, "start": "calm 0"}), ("venture", {"start": "idea"})],
)
@pytest.mark.parametrize("y", [-4, 2.5])
def test_highs_finds_our_value_in_our_mps(command, data, tmp_path, name, options, y):
    flags = [word for option, value in options.items() for word in (f"--{option}", value)]
    command("lp", data / f"{name}.csv", "--y", y, "--beta", 3, *flags, "-o", tmp_path / "m.mps")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / "m.mps"))
    solver.run()
    ours = plp_mv.sweep(plp_mv.Model.read(data / f"{name}.csv"), 3, **options)(y)
    assert solver.getObjectiveValue() == pytest.approx(ours, abs=1e-6)


PROGRAM = """
mdp
module machine
  wear : [0..3] init 1;
  [run] wear < 3 -> 2/3 : true + 1/3 : (wear' = wear + 1);
  [run] wear < 2 -> 0.5 : true + 0.5 : (wear' = wear + 2);
  [] wear > 0 -> 0.9 : (wear' = 0) + 0.1 : true;
endmodule
label "broken" = wear = 3;
rewards "output" [run] true : 4 - wear; wear = 0 : 0.5; endrewards
rewards "hours" true : 1; endrewards
"""


@pytest.mark.parametrize("numbers", [float, stormpy.Rational])
@pytest.mark.parametrize("labelled", [False, True])
def test_what_storm_exports_has_storms_best_mean(tmp_path, numbers, labelled):
    (tmp_path / "m.prism").write_text(PROGRAM)
    program = stormpy.parse_prism_program(str(tmp_path / "m.prism"))
    options = stormpy.BuilderOptions(build_full=True)
    options.set_build_choice_labels(labelled)
    options.set_build_state_valuations(labelled)
    stormpy.io.export_to_drn(stormpy.build_model[numbers](program, options=options), str(tmp_path / "m.drn"))
    query = stormpy.parse_properties('R{"output"}max=? [LRA]', program)[0]
    theirs = stormpy.model_checking(stormpy.build_model(program), query)[0].value
    model = plp_mv.Model.read(tmp_path / "m.drn", reward_model="output")
    assert (model.info().start, plp_mv.solve(model, 0).mean) == ("0", pytest.approx(theirs, rel=1e-5))
