"""Monte Carlo tests in dynamic regressions: [KivietDufour1997]_."""
