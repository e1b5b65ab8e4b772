"""The unit as a test sees it: cells and pins, whatever instruments are behind them."""
