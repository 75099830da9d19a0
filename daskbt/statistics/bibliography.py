"""Where the methods were published. A catalogue entry's `source` holds these keys."""

BIBLIOGRAPHY = {
    "Acerbi and Szekely (2014)": "Back-testing expected shortfall. Risk 27, 76-81.",
    "Acerbi and Szekely (2017)": "General properties of backtestable statistics. MSCI working "
    "paper.",
    "Basel Committee (1996)": 'Supervisory framework for the use of "backtesting" in conjunction '
    "with the internal models approach to market risk capital requirements.",
    "Bayer and Dimitriadis (2022)": "Regression-based expected shortfall backtesting. Journal of "
    "Financial Econometrics 20.",
    "Benjamini and Hochberg (1995)": "Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57.",
    "Benjamini and Yekutieli (2001)": "The control of the false discovery rate in multiple "
    "testing under dependency. Annals of Statistics 29.",
    "Berkowitz (2001)": "Testing density forecasts, with applications to risk management. Journal "
    "of Business & Economic Statistics 19.",
    "Besag and Clifford (1991)": "Sequential Monte Carlo p-values. Biometrika 78.",
    "Bollerslev (1986)": "Generalized autoregressive conditional heteroskedasticity. Journal of "
    "Econometrics 31.",
    "Box and Pierce (1970)": "Distribution of residual autocorrelations in "
    "autoregressive-integrated moving average time series models. Journal of the American "
    "Statistical Association 65.",
    "Christoffersen (1998)": "Evaluating interval forecasts. International Economic Review 39.",
    "Christoffersen and Pelletier (2004)": "Backtesting value-at-risk: a duration-based approach. "
    "Journal of Financial Econometrics 2.",
    "Corbetta and Peri (2016)": "A new approach to backtesting and risk model selection. Slides "
    "of a talk, 18 June.",
    "Costanzino and Curran (2018)": "A simple traffic light approach to backtesting expected "
    "shortfall. Risks 6.",
    "Diebold and Mariano (1995)": "Comparing predictive accuracy. Journal of Business & Economic "
    "Statistics 13, 253-263.",
    "Du and Escanciano (2017)": "Backtesting expected shortfall: accounting for tail risk. "
    "Management Science 63.",
    "Ehm, Gneiting, Jordan and Krueger (2016)": "Of quantiles and expectiles: consistent scoring "
    "functions, Choquet representations and forecast rankings. Journal of the Royal Statistical "
    "Society B 78.",
    "Engle and Manganelli (2004)": "CAViaR: conditional autoregressive value at risk by "
    "regression quantiles. Journal of Business & Economic Statistics 22.",
    "Fay and Feuer (1997)": "Confidence intervals for directly standardized rates: a method based "
    "on the gamma distribution. Statistics in Medicine 16.",
    "Fernandez and Steel (1998)": "On Bayesian modeling of fat tails and skewness. Journal of the "
    "American Statistical Association 93.",
    "Fissler and Ziegel (2016)": "Higher order elicitability and Osband's principle. Annals of "
    "Statistics 44.",
    "Giacomini and Rossi (2010)": "Forecast comparisons in unstable environments. Journal of "
    "Applied Econometrics 25.",
    "Giacomini and White (2006)": "Tests of conditional predictive ability. Econometrica 74.",
    "Gneiting (2011)": "Making and evaluating point forecasts. Journal of the American "
    "Statistical Association 106, 746-762.",
    "Gneiting and Ranjan (2011)": "Comparing density forecasts using threshold- and "
    "quantile-weighted scoring rules. Journal of Business & Economic Statistics 29, 411-422.",
    "Gneiting and Resin (2023)": "Regression diagnostics meets forecast evaluation: conditional "
    "calibration, reliability diagrams, and coefficient of determination. Electronic Journal of "
    "Statistics 17.",
    "Gordy and McNeil (2020)": "Spectral backtests of forecast distributions with application to "
    "risk management. Journal of Banking & Finance 116.",
    "Haas (2001)": "New methods in backtesting. Research Center caesar, Bonn.",
    "Hall (1992)": "On the removal of skewness by transformation. Journal of the Royal Statistical "
    "Society B 54, 221-228.",
    "Hansen (1994)": "Autoregressive conditional density estimation. International Economic "
    "Review 35.",
    "Hansen (2005)": "A test for superior predictive ability. Journal of Business & Economic "
    "Statistics 23.",
    "Hansen, Lunde and Nason (2011)": "The model confidence set. Econometrica 79.",
    "Harvey, Leybourne and Newbold (1997)": "Testing the equality of prediction mean squared "
    "errors. International Journal of Forecasting 13.",
    "Holzmann and Klar (2017)": 'Discussion of "Elicitability and backtesting: perspectives for '
    'banking regulation". Annals of Applied Statistics 11.',
    "Hommel (1983)": "Tests of the overall hypothesis for arbitrary dependence structures. "
    "Biometrical Journal 25.",
    "Kratz, Lok and McNeil (2018)": "Multinomial VaR backtests: a simple implicit approach to "
    "backtesting expected shortfall. Journal of Banking & Finance 88.",
    "Kupiec (1995)": "Techniques for verifying the accuracy of risk measurement models. Journal "
    "of Derivatives 3.",
    "McNeil and Frey (2000)": "Estimation of tail-related risk measures for heteroscedastic "
    "financial time series: an extreme value approach. Journal of Empirical Finance 7, 271-300.",
    "Nass (1959)": "The chi-square test for small expectations in contingency tables, with "
    "special reference to accidents and absenteeism. Biometrika 46.",
    "Newey and Powell (1987)": "Asymmetric least squares estimation and testing. Econometrica 55, "
    "819-847.",
    "Newey and West (1994)": "Automatic lag selection in covariance matrix estimation. Review of "
    "Economic Studies 61.",
    "Nolde and Ziegel (2017)": "Elicitability and backtesting: perspectives for banking "
    "regulation. Annals of Applied Statistics 11.",
    "Politis and Romano (1994)": "The stationary bootstrap. Journal of the American Statistical "
    "Association 89.",
    "Rockafellar and Uryasev (2000)": "Optimization of conditional value-at-risk. Journal of Risk "
    "2.",
    "Rockafellar and Uryasev (2002)": "Conditional value-at-risk for general loss distributions. "
    "Journal of Banking & Finance 26.",
    "Romano and Wolf (2005)": "Stepwise multiple testing as formalized data snooping. "
    "Econometrica 73.",
    "Sheather and Jones (1991)": "A reliable data-based bandwidth selection method for kernel "
    "density estimation. Journal of the Royal Statistical Society B 53.",
    "Shin, Ramdas and Rinaldo (2024)": "E-detectors: a nonparametric framework for sequential "
    "change detection. New England Journal of Statistics in Data Science 2.",
    "Wang, Wang and Ziegel (2022)": "E-backtesting. arXiv 2209.00991.",
    "Zhou (2017)": 'Discussion on "Elicitability and backtesting: perspectives for banking '
    'regulation". Manuscript of 27 May.',
}

DOIS = {
    "Bayer and Dimitriadis (2022)": "10.1093/jjfinec/nbaa013",
    "Benjamini and Hochberg (1995)": "10.1111/j.2517-6161.1995.tb02031.x",
    "Benjamini and Yekutieli (2001)": "10.1214/aos/1013699998",
    "Berkowitz (2001)": "10.1198/07350010152596718",
    "Besag and Clifford (1991)": "10.1093/biomet/78.2.301",
    "Bollerslev (1986)": "10.1016/0304-4076(86)90063-1",
    "Box and Pierce (1970)": "10.1080/01621459.1970.10481180",
    "Christoffersen (1998)": "10.2307/2527341",
    "Christoffersen and Pelletier (2004)": "10.1093/jjfinec/nbh004",
    "Costanzino and Curran (2018)": "10.3390/risks6010002",
    "Diebold and Mariano (1995)": "10.1080/07350015.1995.10524599",
    "Du and Escanciano (2017)": "10.1287/mnsc.2015.2342",
    "Ehm, Gneiting, Jordan and Krueger (2016)": "10.1111/rssb.12154",
    "Engle and Manganelli (2004)": "10.1198/073500104000000370",
    "Fernandez and Steel (1998)": "10.1080/01621459.1998.10474117",
    "Fissler and Ziegel (2016)": "10.1214/16-AOS1439",
    "Giacomini and Rossi (2010)": "10.1002/jae.1177",
    "Giacomini and White (2006)": "10.1111/j.1468-0262.2006.00718.x",
    "Gneiting (2011)": "10.1198/jasa.2011.r10138",
    "Gneiting and Resin (2023)": "10.1214/23-EJS2180",
    "Hansen (1994)": "10.2307/2527081",
    "Hansen (2005)": "10.1198/073500105000000063",
    "Hansen, Lunde and Nason (2011)": "10.3982/ECTA5771",
    "Harvey, Leybourne and Newbold (1997)": "10.1016/S0169-2070(96)00719-4",
    "Hommel (1983)": "10.1002/bimj.19830250502",
    "Kratz, Lok and McNeil (2018)": "10.1016/j.jbankfin.2018.01.002",
    "Kupiec (1995)": "10.3905/jod.1995.407942",
    "McNeil and Frey (2000)": "10.1016/S0927-5398(00)00012-8",
    "Newey and West (1994)": "10.2307/2297912",
    "Nolde and Ziegel (2017)": "10.1214/17-AOAS1041",
    "Politis and Romano (1994)": "10.1080/01621459.1994.10476870",
    "Rockafellar and Uryasev (2000)": "10.21314/JOR.2000.038",
    "Rockafellar and Uryasev (2002)": "10.1016/S0378-4266(02)00271-6",
    "Romano and Wolf (2005)": "10.1111/j.1468-0262.2005.00615.x",
    "Sheather and Jones (1991)": "10.1111/j.2517-6161.1991.tb01857.x",
    "Shin, Ramdas and Rinaldo (2024)": "10.51387/23-NEJSDS51",
    "Wang, Wang and Ziegel (2022)": "10.48550/arXiv.2209.00991",
}
