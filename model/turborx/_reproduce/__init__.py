"""Figures, most of them from Yoon and Moon's paper, and verdicts. A figure is a function of a `Run`."""

#: By name: where the function lives, and what it shows. With no place, it is an entry point of that name.
FIGURES = {
    "yoon-fig4": ("correlation:figure4", "Correlation of the innovations, before and after puncturing"),
    "yoon-fig5": ("threshold:figure5", "Estimation error against the puncturing constant"),
    "yoon-fig6": ("open_loop:figure6", "Open-loop estimation error for several decision qualities"),
    "yoon-fig7": ("open_loop:figure7", "Open-loop estimation error for several row counts"),
    "yoon-fig8": ("exit_chart:figure8", "EXIT chart with measured trajectories"),
    "yoon-fig9": ("error_rates:figure9", "Packet error rates, 2x2"),
    "yoon-fig10": ("error_rates:figure10", "Packet error rates, 3x3"),
    "yoon-fig11": ("error_rates:figure11", "Packet error rates, 4x4"),
    "yoon-readings": ("readings:readings", "Other readings of the paper, and where its estimator loses"),
    "estimators": ("", "Every estimator with hardware, by array, channel, iteration count and area"),
}
