def demo(): pass
def cosim(): pass
