"""Figures, and verdicts on what papers claim. A figure is a function of a `Run`."""

#: The figures that are made of trials. A folder holds one seed of each.
SWEPT = {
    "front-end": ("_reproduce.front_end:front_end", "What synchronising to real samples costs"),
    "song-static": ("related._song.figures:static", "Song et al.: turbo equalisation of three fixed taps"),
    "song-fading": ("related._song.figures:fading", "Song et al.: the same on AR(1) and Rayleigh fading"),
    "song-bounds": ("related._song.bounds:bounds", "Song et al.: the Kalman filters against their bounds"),
    "khalighi-blast": ("related._khalighi.figures:blast", "Khalighi and Boutros: EM in Turbo-BLAST"),
    "kashima-ofdm": ("related._kashima.figures:ofdm", "Kashima et al.: EM detection of LDPC-coded MIMO-OFDM"),
    "gallo-stbc": ("related._gallo.stbc:stbc", "Gallo and Vitetta: Bayesian EM for Alamouti's code"),
    "gallo-ofdm": ("related._gallo.ofdm:ofdm", "Gallo and Vitetta: the same on coded OFDM"),
    "gallo-cdma": ("related._gallo.cdma:cdma", "Gallo and Vitetta: the same for multiuser CDMA"),
}
#: By name: where the function lives, and what it shows. With no place, it is an entry point of that name.
FIGURES = {
    "yoon-fig4": (
        "_reproduce.correlation:figure4",
        "Correlation of the innovations, before and after puncturing",
    ),
    "yoon-fig5": ("_reproduce.threshold:figure5", "Estimation error against the puncturing constant"),
    "yoon-fig6": (
        "_reproduce.open_loop:figure6",
        "Open-loop estimation error for several decision qualities",
    ),
    "yoon-fig7": ("_reproduce.open_loop:figure7", "Open-loop estimation error for several row counts"),
    "yoon-fig8": ("_reproduce.exit_chart:figure8", "EXIT chart with measured trajectories"),
    "yoon-fig9": ("_reproduce.error_rates:figure9", "Packet error rates, 2x2"),
    "yoon-fig10": ("_reproduce.error_rates:figure10", "Packet error rates, 3x3"),
    "yoon-fig11": ("_reproduce.error_rates:figure11", "Packet error rates, 4x4"),
    "yoon-readings": (
        "_reproduce.readings:readings",
        "Other readings of the paper, and where its estimator loses",
    ),
    "estimators": ("", "The estimators by array, channel, iteration count and area"),
    **SWEPT,
}
#: The CSV files of the figures that write others than `data`.
TABLES = {
    **dict.fromkeys(("yoon-fig9", "yoon-fig10", "yoon-fig11"), ("results",)),
    "yoon-readings": ("data", "symbols", "estimates"),
    "estimators": ("data", "channels", "area", "results"),
}
