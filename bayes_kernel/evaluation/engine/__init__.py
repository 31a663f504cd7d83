"""How a backtest is planned, run and worded."""
