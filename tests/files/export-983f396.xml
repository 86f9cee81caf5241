<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" xmlns:sbml="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model substanceUnits="dimensionless" timeUnits="dimensionless" extentUnits="dimensionless" id="model" name="rel">
    <annotation>
      <modelFile xmlns="urn:hivmodels:model-file">
format = 1
name = "rel"
infected = ["I"]

[parameters]
beta = 0.5
gamma = 0.1

[initial]
S = 9
I = 1

[[flows]]
from = "I"
to = "S"
rate = "gamma*I"

[[flows]]
from = "S"
to = "I"
rate = "beta*S*I"

[[flows]]
from = "S"
rate = "2.4e-08*S"

[claims]
r0 = 50
</modelFile>
    </annotation>
    <listOfCompartments>
      <compartment size="1" spatialDimensions="3" units="dimensionless" constant="true" id="population" />
    </listOfCompartments>
    <listOfSpecies>
      <species hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" id="S" name="S" compartment="population" initialAmount="9.0" />
      <species hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" id="I" name="I" compartment="population" initialAmount="1.0" />
    </listOfSpecies>
    <listOfParameters>
      <parameter value="0.5" id="beta" name="beta" units="dimensionless" constant="true" />
      <parameter value="0.1" id="gamma" name="gamma" units="dimensionless" constant="true" />
    </listOfParameters>
    <listOfReactions>
      <reaction id="flow_1" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_2" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>S</ci>
              <ci>beta</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_3" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn sbml:units="dimensionless">2.4e-08</cn>
              <ci>S</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
